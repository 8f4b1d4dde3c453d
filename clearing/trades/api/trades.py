from decimal import Decimal
from typing import Any

from django.shortcuts import get_object_or_404
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from clearing.margin.offline import MAX_QUANTITY
from clearing.trades import selectors
from clearing.trades.models import Leg, Position, Trade
from clearing.trades.services import intake
from core.api import views
from core.api.serializers import Strict, code_field
from core.db import sql
from core.db.fields import PRICE
from instruments.api import SeriesTerms
from members.models import Scope, Venue

MAX_BATCH = 1000
PRICE_LIMITS: dict[str, Any] = {**PRICE, "min_value": Decimal("1e-8"), "max_value": intake.MAX_PRICE}


class NewTrade(SeriesTerms):
    id = code_field(help_text="Chosen by the venue. The same id again returns the first answer.")
    time = serializers.DateTimeField(required=False, allow_null=True, help_text="When the parties traded.")
    quantity = serializers.IntegerField(min_value=1, max_value=MAX_QUANTITY)
    price = serializers.DecimalField(**PRICE_LIMITS, help_text="An option's premium, or a swap's rate.")
    buyer = code_field()
    seller = code_field()
    source = serializers.ChoiceField(Trade.Source.choices, required=False)  # type: ignore[assignment]


class NewBatch(Strict):
    trades = NewTrade(many=True, min_length=1, max_length=MAX_BATCH)  # type: ignore[call-arg]


class TradeSerializer(serializers.ModelSerializer):
    id = serializers.CharField(source="reference")
    venue = serializers.CharField(source="venue.code")

    class Meta:
        model = Trade
        fields = ["id", "venue", *Trade.TERMS, "received_at", "status", "reason", "detail", "decided_at"]


SHOWN = TradeSerializer()  # building its fields takes longer than storing a trade


class BatchSerializer(serializers.Serializer):
    trades = TradeSerializer(many=True)


def _submit(user: Any, trades: list[dict[str, Any]]) -> tuple[list[Trade], int]:
    [venue] = sql.records(Venue, "id = %(id)s", id=user.venue_id)
    stored = intake.submit(venue=venue, drafts=[intake.draft(values) for values in trades])
    return stored, 202 if any(trade.status == Trade.Status.RECEIVED for trade in stored) else 200


class Trades(views.List):
    """The trades that the calling venue has sent."""

    selector = selectors.trades
    serializer_class = TradeSerializer
    filterset_class = views.filters(status="status", reason="reason", **views.date_range("received_at__date"))
    write_scope, for_venues = Scope.TRADES, True

    @extend_schema(request=NewTrade, responses={202: TradeSerializer, 200: TradeSerializer})
    def post(self, request: Request) -> Response:
        """Store a trade. 202 means that it is safe and awaits a decision; 200 repeats a decision."""
        stored, status = _submit(request.user, [views.valid(NewTrade, request.data)])
        return Response(SHOWN.to_representation(stored[0]), status)


class Batches(APIView):
    write_scope, for_venues = Scope.TRADES, True

    @extend_schema(request=NewBatch, responses={202: BatchSerializer, 200: BatchSerializer})
    def post(self, request: Request) -> Response:
        """Store up to 1,000 trades, all or none. Each is then decided on its own, in order."""
        stored, status = _submit(request.user, views.valid(NewBatch, request.data)["trades"])
        return Response(BatchSerializer({"trades": stored}).data, status)


class OneTrade(APIView):
    @extend_schema(responses=TradeSerializer)
    def get(self, request: Request, id: str) -> Response:
        """One of the calling venue's trades, by the id that it gave."""
        own = selectors.trades(request.user).filter(venue__users=request.user.pk)
        return Response(TradeSerializer(get_object_or_404(own, reference=id)).data)


class PositionSerializer(serializers.ModelSerializer):
    account = serializers.CharField(source="account.code")
    series = serializers.CharField(source="series.code")

    class Meta:
        model = Position
        fields = ["account", "series", "quantity"]


class Positions(views.List):
    """Open positions, now."""

    selector = selectors.positions
    serializer_class = PositionSerializer
    filterset_class = views.filters(account="account__code", product="series__product")


class LegSerializer(PositionSerializer):
    trade = serializers.CharField(source="trade.reference", allow_null=True)

    class Meta:
        model = Leg
        fields = ["id", "date", "kind", "trade", "account", "series", "quantity", "price"]


class Legs(views.List):
    """The member's own side of each trade, and every other change to its positions."""

    selector = selectors.legs
    serializer_class = LegSerializer
    filterset_class = views.filters(
        account="account__code", product="series__product", **views.date_range("date")
    )
