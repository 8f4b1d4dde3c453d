from rest_framework import serializers

from core.api import views
from settlement import selectors
from settlement.models import CashFlow, Obligation


class ObligationSerializer(serializers.ModelSerializer):
    member = serializers.CharField(source="member.code")
    pay_date = serializers.DateField(source="round.pay_date")
    session = serializers.CharField(source="round.session")

    class Meta:
        model = Obligation
        fields = ["member", "pay_date", "session", "amount", "status", "settled_at"]


class Obligations(views.List):
    """A clearing member's net for each settlement session. A positive amount is paid to the member."""

    selector = selectors.obligations
    serializer_class = ObligationSerializer
    filterset_class = views.filters(member="member__code", **views.date_range("round__pay_date"))


class CashFlowSerializer(serializers.ModelSerializer):
    member = serializers.CharField(source="account.member.code")
    account = serializers.CharField(source="account.code")
    pay_date = serializers.DateField(source="obligation.round.pay_date")
    session = serializers.CharField(source="obligation.round.session")

    class Meta:
        model = CashFlow
        fields = ["member", "account", "pay_date", "session", "concept", "amount"]


class CashFlows(views.List):
    """The parts of each obligation, by account and concept. A positive amount is paid to the account."""

    selector = selectors.flows
    serializer_class = CashFlowSerializer
    filterset_class = views.filters(
        member="account__member__code",
        account="account__code",
        concept="concept",
        **views.date_range("obligation__round__pay_date"),
    )
