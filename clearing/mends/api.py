from typing import Any

from django.db.models import QuerySet
from django.shortcuts import get_object_or_404
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from clearing.mends import selectors
from clearing.mends.models import Mend, MendLine
from clearing.mends.services import annulment, cash, proposals
from clearing.trades import selectors as trades
from clearing.trades.api.trades import PRICE_LIMITS, NewTrade, TradeSerializer
from clearing.trades.services import intake
from core import approvals
from core.api import views
from core.api.serializers import Strict, code_field
from core.audit import Change
from core.db.fields import MONEY
from core.models import Proposal
from instruments.models import SessionKind
from members.api.writes import creates
from members.models import Scope


class Moved(serializers.ModelSerializer):
    member = serializers.CharField(allow_null=True)
    account = serializers.CharField(allow_null=True)
    series = serializers.CharField(allow_null=True)

    class Meta:
        model = MendLine
        fields = ["member", "account", "book", "series", "quantity", "amount"]


class MendLineSerializer(Moved):
    mend = serializers.CharField()
    kind = serializers.CharField(source="mend.kind")
    date = serializers.DateField(source="mend.date")
    subject = serializers.CharField(source="mend.subject")
    reason = serializers.CharField(source="mend.reason")

    class Meta(Moved.Meta):
        fields = ["mend", "kind", "date", "subject", "reason", *Moved.Meta.fields]


class Mends(views.List):
    """What each mend moved in the member's accounts. A positive amount is paid to the account."""

    selector = selectors.lines
    serializer_class = MendLineSerializer
    filterset_class = views.filters(
        account="account__code", kind="mend__kind", **views.date_range("mend__date")
    )


class Why(Strict):
    reason = serializers.CharField(max_length=300, help_text="The members that it touches read this.")
    dry_run = serializers.BooleanField(default=False, help_text="Only show what it would move.")


class VenueCorrection(Why):
    replacement = NewTrade()


class VenueLine(serializers.Serializer):
    account = serializers.CharField(
        allow_null=True, help_text="Null if the member has moved the trade to another."
    )
    series = serializers.CharField(allow_null=True)
    quantity = serializers.IntegerField()


class VenueAnswer(serializers.Serializer):
    trade = TradeSerializer()
    replacement = TradeSerializer(allow_null=True)
    lines = VenueLine(many=True)


class AnnulTrade(APIView):
    write_scope, for_venues = Scope.TRADES, True

    @extend_schema(request=Why, responses=VenueAnswer)
    def post(self, request: Request, id: str) -> Response:
        """Annul one of the calling venue's trades, before its day's close. Asking again changes nothing."""
        return self.mend(request, id, views.valid(Why, request.data))

    def mend(self, request: Request, reference: str, asked: dict[str, Any]) -> Response:
        own = trades.trades(request.user).filter(venue__users=request.user.pk)
        trade, change = get_object_or_404(own, reference=reference), Change(request.user, asked["reason"])
        new = intake.draft(asked["replacement"]) if "replacement" in asked else None
        if asked["dry_run"]:
            lines = proposals.preview(lambda: annulment.by_venue(trade, change=change, replacement=new))
            trade, new = own.get(pk=trade.pk), None
        else:
            mend = annulment.by_venue(trade, change=change, replacement=new)
            lines, new = list(mend.lines.all()), mend.replacement and own.get(pk=mend.replacement.pk)
        known = {trade.buyer, trade.seller, *map(asked.get("replacement", {}).get, ("buyer", "seller"))}
        shown = [
            {
                "account": one.owner if one.owner in known else None,
                "series": one.series,
                "quantity": one.quantity,
            }
            for one in lines
            if one.quantity
        ]
        return Response(VenueAnswer({"trade": trade, "replacement": new, "lines": shown}).data)


class CorrectTrade(AnnulTrade):
    @extend_schema(request=VenueCorrection, responses=VenueAnswer)
    def post(self, request: Request, id: str) -> Response:
        """Annul a trade and accept another in its place, both or neither. A rejection is an error with its reason."""
        return self.mend(request, id, views.valid(VenueCorrection, request.data))


class NewAnnulment(Why):
    venue = code_field()
    trade = code_field(help_text="The venue's id.")


class NewCorrection(NewAnnulment):
    replacement = NewTrade()


class NewFinalPrice(Why):
    series = serializers.CharField(max_length=120, help_text="Any that ended on the wrong figure.")
    price = serializers.DecimalField(**PRICE_LIMITS, help_text="For an option, its underlying's.")


class NewPayment(Why):
    member = code_field()
    pay_date = serializers.DateField()
    session = serializers.ChoiceField(SessionKind.values[:3], default=SessionKind.DAILY_SETTLEMENT.value)
    reference = serializers.CharField(max_length=35, help_text="The bank's.")
    amount = serializers.DecimalField(**MONEY, help_text="What the bank moved, without a sign.")


class AdjustedLine(Strict):
    account = code_field(required=False)
    book = serializers.ChoiceField([book.value for book in cash.BOOKS], required=False)
    amount = serializers.DecimalField(**MONEY, help_text="Paid to it, if positive.")


class NewAdjustment(Why):
    lines = AdjustedLine(many=True, min_length=2, max_length=1000)  # type: ignore[call-arg]


class Proposed(serializers.Serializer):
    proposal = serializers.IntegerField(allow_null=True, help_text="Null for a dry run.")
    lines = Moved(many=True)


def proposing(kind: Mend.Kind, terms: type[Why]) -> Any:
    class Propose(APIView):
        write_scope = Scope.MENDS

        @creates(terms, Proposed)
        def post(self, user: Any, data: dict[str, Any]) -> dict[str, Any]:
            """Propose this mend, and see what it will move. Nothing moves until a second person approves. For staff."""
            change, dry_run = Change(user, data.pop("reason")), data.pop("dry_run")
            lines = proposals.preview_terms(kind, data, change=change)
            return {
                "proposal": None if dry_run else proposals.propose(kind, data, change=change).pk,
                "lines": lines,
            }

    return Propose.as_view()


class ProposalSerializer(serializers.ModelSerializer):
    proposed_by = serializers.CharField()
    decided_by = serializers.CharField(allow_null=True)
    effect = serializers.ListField(child=serializers.CharField())

    class Meta:
        model = Proposal
        fields = [
            "id",
            "summary",
            "reason",
            "effect",
            "status",
            "proposed_by",
            "proposed_at",
            "decided_by",
            "decided_at",
        ]


def proposed_mends(user: Any) -> QuerySet[Proposal]:
    rows = Proposal.objects.filter(kind=proposals.KIND).select_related("proposed_by", "decided_by")
    return rows if user.is_active and user.is_staff else rows.none()


class Proposals(views.List):
    """The mends that staff have proposed. For staff."""

    selector = proposed_mends
    serializer_class = ProposalSerializer
    filterset_class = views.filters(status="status")


class Approve(APIView):
    write_scope = Scope.MENDS
    decide = staticmethod(approvals.approve)

    @extend_schema(request=None, responses=ProposalSerializer)
    def post(self, request: Request, id: int) -> Response:
        """Decide a proposed mend. Only a second person approves one."""
        self.decide(get_object_or_404(proposed_mends(request.user), pk=id), by=request.user)
        return Response(ProposalSerializer(proposed_mends(request.user).get(pk=id)).data)


class Decline(Approve):
    decide = staticmethod(approvals.decline)
