from typing import Any

from django.shortcuts import get_object_or_404
from drf_spectacular.utils import extend_schema
from rest_framework import generics, serializers
from rest_framework.request import Request as HttpRequest
from rest_framework.response import Response
from rest_framework.views import APIView

from collateral import selectors
from collateral.models import Asset, Call, Cover, Extension, Holding, Purpose, Request
from collateral.services import elections, hours, requests
from core import clock
from core.api import views
from core.api.serializers import Strict, code_field
from core.db.fields import MONEY, PERCENT
from core.errors import Forbidden
from members import selectors as members
from members.api.views import AccountSerializer
from members.api.writes import creates
from members.models import Scope


class OfAccount(serializers.ModelSerializer):
    account = serializers.CharField(source="account.code")


class AssetSerializer(serializers.ModelSerializer):
    haircut = serializers.DecimalField(
        **PERCENT, allow_null=True, help_text="Percent. Null if it is not eligible."
    )

    class Meta:
        model = Asset
        fields = ["code", "kind", "isin", "maturity", "haircut"]


class Assets(generics.ListAPIView):
    """What can be posted, with today's haircuts."""

    queryset = Asset.objects.all()
    serializer_class = AssetSerializer
    filterset_class = views.filters(kind="kind")

    def paginate_queryset(self, queryset: Any) -> Any:
        page, haircuts = super().paginate_queryset(queryset) or [], selectors.haircuts(clock.today())
        for asset in page:
            asset.haircut = haircuts.get(asset.code)
        return page


class HoldingSerializer(OfAccount):
    class Meta:
        model = Holding
        exclude = ["id"]


class Holdings(views.List):
    """Each holding with its valuation, and why any of it does not count."""

    selector = selectors.holdings
    serializer_class = HoldingSerializer
    filterset_class = views.filters(account="account__code", asset="asset", purpose="purpose")


class CoverSerializer(OfAccount):
    required = serializers.DecimalField(**MONEY)  # type: ignore[assignment]
    uncovered = serializers.DecimalField(**MONEY)

    class Meta:
        model = Cover
        exclude = ["holds_other", "member", "moves_limit"]


class Covers(views.List):
    """What each account must cover now, and what its collateral counts for, by purpose."""

    selector = selectors.visible_covers
    serializer_class = CoverSerializer
    filterset_class = views.filters(account="account__code")


class LimitSerializer(serializers.Serializer):
    equity_share = serializers.DecimalField(**MONEY)
    guarantees = serializers.DecimalField(**MONEY)
    total = serializers.DecimalField(**MONEY)
    used = serializers.DecimalField(**MONEY)
    available = serializers.DecimalField(**MONEY)


class IntradayLimit(APIView):
    @extend_schema(responses=LimitSerializer)
    def get(self, request: Any) -> Response:
        """The calling clearing member's intraday limit, now."""
        member = request.user.member
        if member is None or member.clearer_id:
            raise Forbidden("Only a clearing member has an intraday limit.")
        return Response(LimitSerializer(selectors.limits([member])[member.pk]).data)


class LotSerializer(Strict):
    asset = code_field(help_text="COP for cash.")
    quantity = serializers.DecimalField(**MONEY, help_text="Pesos, a bond's nominal, or a number of shares.")


class NewRequest(Strict):
    account = code_field()
    purpose = serializers.ChoiceField(Purpose.choices, default=Purpose.POSITION.value)
    incoming = LotSerializer(required=False)
    outgoing = LotSerializer(required=False)


class RequestSerializer(OfAccount):
    class Meta:
        model = Request
        exclude = ["withheld", "transfer", "requested_by"]


class Requests(views.List):
    """The member's requests."""

    selector = selectors.requests
    serializer_class = RequestSerializer
    filterset_class = views.filters(
        account="account__code", status="status", kind="kind", **views.date_range("received_at__date")
    )
    write_scope = Scope.COLLATERAL

    @creates(NewRequest, RequestSerializer)
    def post(self, user: Any, data: dict[str, Any]) -> Request:
        """Deposit (`incoming`), release (`outgoing`) or substitute (both).

        One that the rules refuse is stored, with the status `refused` and its reason.
        """
        lots = {
            side: (data[side]["asset"], data[side]["quantity"])
            for side in ("incoming", "outgoing")
            if side in data
        }
        return requests.ask(
            user=user, account=members.account(user, data["account"]), purpose=data["purpose"], **lots
        )


class OneRequest(views.Visible, generics.RetrieveAPIView):
    """One request."""

    selector = selectors.requests
    serializer_class = RequestSerializer
    lookup_field = "id"


class CancelRequest(APIView):
    write_scope = Scope.COLLATERAL

    @extend_schema(request=None, responses=RequestSerializer)
    def post(self, request: HttpRequest, id: int) -> Response:
        """Cancel a request that is still waiting for its hour."""
        found = get_object_or_404(selectors.requests(request.user), pk=id)
        return Response(RequestSerializer(requests.cancel(found, user=request.user)).data)


class NewExtension(Strict):
    until = serializers.TimeField(input_formats=["%H:%M", "%H:%M:%S"], help_text="Today, in Bogotá.")
    deposits_only = serializers.BooleanField(
        default=False, help_text="They close later, so it costs an hour less."
    )


class ExtensionSerializer(serializers.ModelSerializer):
    member = serializers.CharField(source="member.code")

    class Meta:
        model = Extension
        exclude = ["requested_by"]


class Extensions(views.List):
    """Extended hours that were granted."""

    selector = selectors.extensions
    serializer_class = ExtensionSerializer
    write_scope = Scope.COLLATERAL

    @creates(NewExtension, ExtensionSerializer)
    def post(self, user: Any, data: dict[str, Any]) -> Extension:
        """Extend today's hours for deposits, and for releases of securities."""
        return hours.extend(user=user, **data)


class CallSerializer(OfAccount):
    class Meta:
        model = Call
        exclude = ["remind_at", "last_quote"]


class Calls(views.List):
    """Calls for more collateral."""

    selector = selectors.calls
    serializer_class = CallSerializer
    filterset_class = views.filters(account="account__code", status="status")


class Declaration(Strict):
    declared = serializers.BooleanField()


class EquityOnly(APIView):
    write_scope = Scope.COLLATERAL

    @extend_schema(request=Declaration, responses=AccountSerializer)
    def put(self, request: HttpRequest, code: str) -> Response:
        """Declare an account exclusive to equity products, so that shares can count. For the administrator."""
        account = get_object_or_404(members.accounts(request.user), code=code)
        changed = elections.declare_equity_only(
            user=request.user, account=account, **views.valid(Declaration, request.data)
        )
        return Response(AccountSerializer(changed).data)
