from typing import Any

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.parsers import MultiPartParser
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from clearing.margin.offline import MAX_QUANTITY
from clearing.trades.api.trades import MAX_BATCH, PRICE_LIMITS
from clearing.trades.services import what_if
from core.api import views
from core.api.serializers import Strict, Upload, code_field
from core.db.fields import MONEY
from core.tables import Options, Source
from instruments.api import SeriesTerms
from instruments.selectors import house_prices
from members import selectors as members
from members.models import Scope

ROWS: dict[str, Any] = {"many": True, "max_length": MAX_BATCH}


class Signed(SeriesTerms):
    quantity = serializers.IntegerField(
        min_value=-MAX_QUANTITY, max_value=MAX_QUANTITY, help_text="Negative if short."
    )


class TriedPosition(Signed):
    trade_price = serializers.DecimalField(**PRICE_LIMITS, required=False, help_text="A swap's fixed rate.")


class TriedTrade(Signed):
    price = serializers.DecimalField(**PRICE_LIMITS)


class TriedPrice(SeriesTerms):
    price = serializers.DecimalField(**PRICE_LIMITS, required=False)
    volatility = serializers.DecimalField(**PRICE_LIMITS, required=False, help_text="Percent.")


class TriedPortfolio(Strict):
    positions = TriedPosition(**ROWS)
    date = serializers.DateField(required=False, help_text="Use this day's rules and closes, not the latest.")
    prices = TriedPrice(**ROWS, required=False)


class TriedTrades(Strict):
    account = code_field()
    trades = TriedTrade(**ROWS)
    prices = TriedPrice(**ROWS, required=False)


class Explained(serializers.Serializer):
    margin = serializers.DecimalField(max_digits=None, decimal_places=2)
    explanation = serializers.DictField(help_text="The margin's tree, as the documentation describes it.")


class HousePrice(serializers.Serializer):
    series = serializers.CharField()
    price = serializers.DecimalField(max_digits=None, decimal_places=8)
    low = serializers.DecimalField(max_digits=None, decimal_places=8)
    high = serializers.DecimalField(max_digits=None, decimal_places=8)
    source = serializers.ChoiceField(house_prices.Source.choices)  # type: ignore[assignment]
    in_band = serializers.BooleanField(help_text="If not, the trade would be rejected.")


class AccountOutcome(Explained):
    house_prices = HousePrice(many=True, help_text="For each trade.")
    margin_before = serializers.DecimalField(**MONEY)
    required = serializers.DecimalField(
        max_digits=None, decimal_places=2, help_text="Margin, unpaid premiums and losses."
    )  # type: ignore[assignment]
    collateral = serializers.DecimalField(**MONEY)
    uncovered = serializers.DecimalField(max_digits=None, decimal_places=2)


class PortfolioMargin(APIView):
    write_scope = Scope.READ

    @extend_schema(request=TriedPortfolio, responses=Explained)
    def post(self, request: Request) -> Response:
        """The margin of a portfolio. Nothing is stored."""
        asked = views.valid(TriedPortfolio, request.data)
        stakes = what_if.stakes_of(asked["positions"], asked.get("date"))
        tree = what_if.portfolio(stakes, day=asked.get("date"), prices=asked.get("prices", ()))
        return Response(Explained({"margin": tree["margin"], "explanation": tree}).data)


class AccountMargin(APIView):
    write_scope = Scope.READ

    @extend_schema(request=TriedTrades, responses=AccountOutcome)
    def post(self, request: Request) -> Response:
        """A real account's margin now, with these trades on top. Nothing is stored."""
        asked = views.valid(TriedTrades, request.data)
        account = members.account(request.user, asked["account"])
        return Response(
            AccountOutcome(what_if.on_account(account, asked["trades"], prices=asked.get("prices", ()))).data
        )


class Trees(serializers.Serializer):
    accounts = serializers.DictField(child=serializers.DictField(), help_text="Each account's margin tree.")


class FileMargin(APIView):
    parser_classes = [MultiPartParser]
    write_scope = Scope.READ

    @extend_schema(request=Upload, responses=Trees)
    def post(self, request: Request) -> Response:
        """The margin of each account in a file of positions. Nothing is stored."""
        asked = views.valid(Upload, request.data)
        return Response(
            {"accounts": what_if.of_file(Source.from_upload(asked["file"]), Options.among(asked))}
        )
