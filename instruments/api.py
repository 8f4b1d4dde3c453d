from django.http import Http404
from drf_spectacular.utils import extend_schema
from rest_framework import generics, serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from core import clock
from core.api import views
from core.api.serializers import Strict, code_field
from core.db.fields import PRICE
from instruments import listing
from instruments.models import Product, Series
from instruments.selectors.rules import rulebook
from instruments.services import quotes


class SeriesTerms(Strict):
    """The fields that name a series, in every request that names one."""

    product = code_field()
    expiry = serializers.RegexField(
        "^[0-9]{4}-[0-9]{2}(-[0-9]{2})?$", help_text="A month for a listed series, and a date otherwise."
    )
    strike = serializers.DecimalField(**PRICE, required=False, allow_null=True)
    right = serializers.ChoiceField(Series.Right.choices, required=False, allow_blank=True)
    start = serializers.DateField(required=False, allow_null=True, help_text="A swap's effective date.")


class ProductSerializer(serializers.ModelSerializer):
    class Meta:
        model = Product
        fields = ["code", "name", "family", "kind", "underlying", "multiplier", "delivered", "article"]


class Products(generics.ListAPIView):
    """The whole catalogue, cancelled products too."""

    queryset = Product.objects.all()
    serializer_class = ProductSerializer
    filterset_class = views.filters(family="family", kind="kind")


class ExpirySerializer(serializers.ModelSerializer):
    class Meta:
        model = Series
        fields = ["expiry", "start", "last_trading_day", "expiry_date", "settlement_date"]


class OnDay(serializers.Serializer):
    date = serializers.DateField(required=False, help_text="Today, unless given.")


class ListedSeries(APIView):
    @extend_schema(parameters=[OnDay], responses=ExpirySerializer(many=True))
    def get(self, request: Request, code: str) -> Response:
        """The expiries of a product that are listed on a day."""
        rules = rulebook(views.valid(OnDay, request.query_params).get("date") or clock.today())
        if code not in rules.products:
            raise Http404
        return Response(ExpirySerializer(listing.listed(rules, code), many=True).data)


class NewQuote(Strict):
    name = code_field(help_text="An underlying, such as TRM; or with an expiry, a product.")
    expiry = serializers.CharField(required=False, max_length=10)
    start = serializers.DateField(required=False)
    strike = serializers.DecimalField(**PRICE, required=False)
    right = serializers.ChoiceField(Series.Right.choices, required=False)
    price = serializers.DecimalField(**PRICE, help_text="For an option, its volatility.")


class NewQuotes(Strict):
    quotes = NewQuote(many=True, min_length=1, max_length=1000)  # type: ignore[call-arg]


class Quotes(APIView):
    write_scope = "data"

    @extend_schema(request=NewQuotes, responses={204: None})
    def post(self, request: Request) -> Response:
        """Enter intraday prices, all or none. A large enough move starts an extraordinary call. For staff."""
        quotes.enter(views.valid(NewQuotes, request.data)["quotes"], by=request.user)
        return Response(status=204)
