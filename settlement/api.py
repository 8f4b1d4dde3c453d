from django.shortcuts import get_object_or_404
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from core.api import views
from core.api.serializers import Strict, code_field
from core.db.fields import MONEY
from gateways.models import Withheld
from members import debts
from members.models import Scope
from members.selectors import members
from settlement.models import CashFlow, LateEvent, Obligation, Party, SetOff
from settlement.selectors import records
from settlement.services.delivery import notification


class ObligationSerializer(serializers.ModelSerializer):
    member = serializers.CharField(source="member.code")
    pay_date = serializers.DateField(source="round.pay_date")
    session = serializers.CharField(source="round.session")

    class Meta:
        model = Obligation
        fields = ["member", "pay_date", "session", "amount", "set_off", "status", "settled_at"]


class Obligations(views.List):
    """A clearing member's net for each settlement session. A positive amount is paid to the member."""

    selector = records.obligations
    serializer_class = ObligationSerializer
    filterset_class = views.filters(member="member__code", **views.date_range("round__pay_date"))


class CashFlowSerializer(serializers.ModelSerializer):
    member = serializers.CharField(source="account.member.code")
    account = serializers.CharField(source="account.code")
    pay_date = serializers.DateField(source="obligation.round.pay_date")
    session = serializers.CharField(source="obligation.round.session")

    class Meta:
        model = CashFlow
        fields = ["member", "account", "pay_date", "session", "concept", "amount", "reference"]


class CashFlows(views.List):
    """The parts of each obligation, by account and concept. A positive amount is paid to the account."""

    selector = records.flows
    serializer_class = CashFlowSerializer
    filterset_class = views.filters(
        member="account__member__code",
        account="account__code",
        concept="concept",
        **views.date_range("obligation__round__pay_date"),
    )


class DebtSerializer(serializers.Serializer):
    account = serializers.CharField(help_text="Empty for what the clearing member owes as a whole.")
    source_ = serializers.CharField(help_text="A cash concept, a call's purpose, or a default's layer.")
    what = serializers.CharField()
    amount = serializers.DecimalField(**MONEY, help_text="A negative one is netted in the same payment.")
    due_at = serializers.DateTimeField(allow_null=True)

    def get_fields(self) -> dict[str, serializers.Field]:
        """A serializer has an attribute of that name."""
        return {name.rstrip("_"): field for name, field in super().get_fields().items()}


class DebtsSerializer(serializers.Serializer):
    member = serializers.CharField(source="member.code")
    overdue = serializers.BooleanField(
        source="is_overdue", help_text="Its clearing member is, so nothing leaves for it."
    )
    total = serializers.DecimalField(**MONEY)
    past_due = serializers.DecimalField(**MONEY)
    debts = DebtSerializer(many=True, source="lines")


class Debts(APIView):
    @extend_schema(responses=DebtsSerializer)
    def get(self, request: Request, member: str) -> Response:
        """All that a member owes now, by account and source, and whether it is overdue."""
        return Response(DebtsSerializer(debts.of(get_object_or_404(members(request.user), code=member))).data)


class WithheldSerializer(serializers.ModelSerializer):
    member = serializers.CharField(source="member.code")
    account = serializers.CharField(source="account.code", allow_null=True)

    class Meta:
        model = Withheld
        exclude = ["id", "subject"]


class WithheldTransfers(views.List):
    """What the house is keeping back now, and why. Each goes by itself once its cause ends."""

    selector = records.withheld
    serializer_class = WithheldSerializer


class SetOffSerializer(serializers.ModelSerializer):
    member = serializers.CharField(source="member.code")

    class Meta:
        model = SetOff
        exclude = ["id"]


class SetOffs(views.List):
    """Money that was due to a clearing member, and was applied to what it had left unpaid."""

    selector = records.set_offs
    serializer_class = SetOffSerializer


class LateEventSerializer(serializers.ModelSerializer):
    member = serializers.CharField(source="member.code")

    class Meta:
        model = LateEvent
        exclude = ["id", "subject"]


class LateEvents(views.List):
    """Payments and deliveries that were late, and any default notice."""

    selector = records.late_events
    serializer_class = LateEventSerializer


class PartySerializer(serializers.ModelSerializer):
    account = serializers.CharField(source="account.code")
    settles_in = serializers.CharField(source="settles_in.code")
    series = serializers.CharField(source="delivery.series.code")
    date = serializers.DateField(source="delivery.series.settlement_date")
    status = serializers.CharField(source="delivery.status")
    amount = serializers.DecimalField(**MONEY, allow_null=True, help_text="Paid by a buyer or to a seller.")
    delivered = serializers.IntegerField(allow_null=True, help_text="Contracts.")
    in_cash = serializers.IntegerField(allow_null=True, help_text="Contracts settled in cash.")

    class Meta:
        model = Party
        exclude = ["delivery", "clearer", "stated"]


class Deliveries(views.List):
    """The member's own side of each delivery."""

    selector = records.parties
    serializer_class = PartySerializer
    filterset_class = views.filters(account="account__code", status="delivery__status")


class Notice(Strict):
    asset = code_field(required=False, help_text="The bond that the seller of a basket delivers.")


class Notify(APIView):
    write_scope = Scope.TRADES

    @extend_schema(request=Notice, responses=PartySerializer)
    def post(self, request: Request, id: int) -> Response:
        """Notify a delivery, in the caller's window on the last trading day."""
        party = get_object_or_404(records.parties(request.user), pk=id)
        return Response(
            PartySerializer(
                notification.notify(party, user=request.user, **views.valid(Notice, request.data))
            ).data
        )


class ChooseCash(APIView):
    write_scope = Scope.TRADES

    @extend_schema(request=None, responses=PartySerializer)
    def post(self, request: Request, id: int) -> Response:
        """As a buyer, ask for cash and not a buy-in, should the seller fail."""
        party = get_object_or_404(records.parties(request.user), pk=id)
        return Response(PartySerializer(notification.choose_cash(party, user=request.user)).data)
