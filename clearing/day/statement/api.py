import datetime
from typing import Any

from django.http import Http404, HttpResponseBase
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request

from clearing.day.statement import files, scope
from clearing.day.statement.line import COLUMNS
from core.api import views
from core.api.serializers import Strict, code_field


class OneAccount(Strict):
    account = code_field(required=False, help_text="The statement of this account alone.")


def _text(help_text: str) -> serializers.CharField:
    return serializers.CharField(required=False, help_text=help_text)


def _figure(help_text: str) -> serializers.DecimalField:
    return serializers.DecimalField(None, None, required=False, help_text=help_text)


class StatementLine(serializers.Serializer):
    """A field that is empty is left out. Later releases may add sections and kinds."""

    section = serializers.CharField(help_text=f"One of {', '.join(COLUMNS)}.")
    kind = serializers.CharField(help_text="What the line is, within its section.")
    member = _text("Whose account or fee it is.")
    account = _text("The account's code.")
    date = serializers.DateField(required=False, help_text="For cash and payments, the pay date.")
    item = _text("A series, an asset, or what a fee is for.")
    purpose = _text("Of collateral.")
    concept = _text("Of cash, or the name of a fee.")
    session = _text("In which the cash is settled.")
    payer = _text("The clearing member that settles it.")
    number = serializers.IntegerField(
        required=False, help_text="Of a leg or a ledger entry. On the last line, how many came before it."
    )
    reference = _text("Of a trade, a transfer, a request, a mend or an invoice.")
    quantity = _figure("Contracts, or units of an asset or a fee.")
    previous_price = _figure("At the close before.")
    price = _figure("Of a leg, at the close, or a fee's rate.")
    cost = _figure("Contracts times the price from which the close marks them.")
    multiplier = _figure("A mark's amount is (quantity × price − cost) × multiplier / divisor.")
    divisor = serializers.IntegerField(required=False, help_text="It is 1, but for a swap.")
    amount = _figure("In pesos. Cash is positive when it is paid to the account or the member.")
    status = _text("Of a payment, or whether the statement has all its cash.")
    description = _text("In English.")


class StatementLines(serializers.Serializer):
    member = serializers.CharField()
    account = _text("If one was asked for.")
    date = serializers.DateField()
    pay_date = serializers.DateField()
    lines = StatementLine(many=True)


def lines(form: str) -> Any:
    media = files.FORMATS[form][0].partition(";")[0]
    body = {"json": StatementLines, "csv": OpenApiTypes.STR, "xlsx": OpenApiTypes.BINARY}[form]

    class Lines(views.Download):
        @extend_schema(parameters=[OneAccount], responses={(200, media): body})
        def get(self, request: Request, day: datetime.date, member: str) -> HttpResponseBase:
            """A statement that reconciles, from the opening positions to what the bank debits or credits.

            It is streamed, and is whole only if its last line is of the section `end`.
            """
            asked = views.valid(OneAccount, request.query_params.dict())
            if found := scope.find(request.user, day, member).narrowed(asked.get("account")):
                return files.download(found, form)
            raise Http404

    return Lines.as_view()
