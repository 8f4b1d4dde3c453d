from datetime import date

from django.shortcuts import get_object_or_404
from django_filters import DateFilter
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from clearing.day.models import AccountClose, PositionClose
from clearing.day.selectors import published
from clearing.mends.api import MendLineSerializer
from clearing.trades.models import Mark
from core.api import views
from core.db.fields import PRICE
from members import selectors as members
from settlement.api import CashFlowSerializer, ObligationSerializer


class MarginSerializer(serializers.ModelSerializer):
    account = serializers.CharField(source="account.code")

    class Meta:
        model = AccountClose
        fields = ["date", "account", "margin", "collateral", "call", "unvalued"]


class ExplainedMargin(MarginSerializer):
    explanation = serializers.SerializerMethodField()

    class Meta(MarginSerializer.Meta):
        fields = [*MarginSerializer.Meta.fields, "explanation"]

    def get_explanation(self, margin: AccountClose) -> dict:
        return published.explanation(margin)


class Margins(views.List):
    """Each account's margin at each close."""

    selector = published.margins
    serializer_class = MarginSerializer
    filterset_class = views.filters(account="account__code", **views.date_range("date"))


class OneMargin(APIView):
    @extend_schema(responses=ExplainedMargin)
    def get(self, request: Request, day: date, account: str) -> Response:
        """An account's margin at a close, with the tree that explains it."""
        margin = get_object_or_404(published.margins(request.user), date=day, account__code=account)
        return Response(ExplainedMargin(margin).data)


class ClosedPosition(serializers.ModelSerializer):
    account = serializers.CharField(source="account.code")
    series = serializers.CharField(source="series.code")
    price = serializers.DecimalField(**PRICE, allow_null=True)

    class Meta:
        model = PositionClose
        fields = ["account", "series", "quantity", "traded", "price", "amount", "premium"]


class StatementSerializer(serializers.Serializer):
    member = serializers.CharField(source="member.code")
    date = serializers.DateField()
    pay_date = serializers.DateField()
    obligations = ObligationSerializer(many=True)
    flows = CashFlowSerializer(many=True)
    margins = MarginSerializer(many=True)
    positions = ClosedPosition(many=True)
    mends = MendLineSerializer(many=True)


class OneStatement(APIView):
    @extend_schema(responses=StatementSerializer)
    def get(self, request: Request, day: date, member: str) -> Response:
        """A member's statement for a close."""
        statement = published.Statement(
            get_object_or_404(members.members(request.user), code=member),
            get_object_or_404(published.closes(request.user), date=day),
        )
        return Response(StatementSerializer(statement).data)


class PriceSerializer(serializers.ModelSerializer):
    series = serializers.CharField(source="series.code")
    product = serializers.CharField(source="series.product_id")
    expiry = serializers.CharField(source="series.expiry")
    strike = serializers.DecimalField(**PRICE, source="series.strike", allow_null=True)
    right = serializers.CharField(source="series.right")
    start = serializers.DateField(source="series.start", allow_null=True)
    mended_price = serializers.DecimalField(
        **PRICE, allow_null=True, help_text="A final price that was put right later."
    )

    class Meta:
        model = Mark
        fields = [
            *("date", "series", "product", "expiry", "strike", "right", "start"),
            *("price", "is_final", "mended_price", "volatility", "underlying", "source"),
        ]


class Prices(views.List):
    """The prices that each close used. An option's is its value, and on its last day its payoff."""

    selector = published.prices
    serializer_class = PriceSerializer
    filterset_class = views.filters(date=DateFilter(), product="series__product", **views.date_range("date"))
