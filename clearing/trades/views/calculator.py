"""The portal's calculator: a trade on a real account, or a file of positions."""

from typing import Any

from django import forms
from django.contrib.auth.decorators import login_required
from django.http import HttpResponse
from django.utils.translation import gettext_lazy as _

from clearing.margin.offline import MAX_QUANTITY
from clearing.trades import selectors
from clearing.trades.services import intake, what_if
from core.db.fields import POSITIVE, PRICE
from core.errors import Forbidden
from core.tables import Options, Source, dates
from core.web import screens
from instruments.selectors.rules import rulebook
from members.views import portal


class TradeForm(forms.Form):
    account = portal.AccountField()
    product = forms.ChoiceField(label=_("Product"), initial="TRM")
    expiry = forms.CharField(
        label=_("Expiry"), max_length=10, help_text=_("A month, as in 2027-03, or an agreed date.")
    )
    quantity = forms.IntegerField(
        label=_("Quantity"),
        min_value=-MAX_QUANTITY,
        max_value=MAX_QUANTITY,
        help_text=_("Negative for a sale."),
    )
    price = forms.DecimalField(label=_("Price"), validators=[POSITIVE], max_value=intake.MAX_PRICE, **PRICE)
    strike = forms.DecimalField(
        label=_("Strike"), required=False, validators=[POSITIVE], max_value=intake.MAX_PRICE, **PRICE
    )
    right = forms.ChoiceField(
        label=_("Right"), required=False, choices=[("", ""), ("C", "Call"), ("P", "Put")]
    )

    def __init__(self, *args: Any, user: Any) -> None:
        super().__init__(*args)
        fields: dict[str, Any] = self.fields
        fields["account"].offer(user)
        statuses = rulebook(selectors.open_day()).statuses
        fields["product"].choices = [
            (code, code) for code in sorted(statuses) if statuses[code].status == "active"
        ]

    def clean_expiry(self) -> str:
        """Also as the pages show dates. Every language here that does not put the year first puts the day first."""
        found = dates.readings(self.cleaned_data["expiry"], months=True)
        return str(found.get("dmy", self.cleaned_data["expiry"]))[:10]


@login_required
def try_trade(request: Any) -> HttpResponse:
    def act(data: dict[str, Any]) -> dict[str, Any]:
        outcome = what_if.on_account(data["account"], [data | {"start": None}])
        return {"outcome": outcome, "trees": {data["account"].code: outcome["explanation"]}}

    return _page(request, lambda *sent: TradeForm(*sent, user=request.user), act)


@login_required
def try_file(request: Any) -> HttpResponse:
    def act(data: dict[str, Any]) -> dict[str, Any]:
        return {"trees": what_if.of_file(Source.from_upload(data["file"]), Options.among(data))}

    intro = _("Its columns are account, product, expiry and quantity, with strike and right for options.")
    return _page(request, screens.FileForm, act, intro=intro)


def _page(request: Any, form: Any, act: Any, **context: Any) -> HttpResponse:
    if not (request.user.member_id or request.user.is_staff):
        raise Forbidden("This login has no screens. Its systems use the API.")
    context |= {"title": _("Calculator"), "submit": _("Work it out")}
    return screens.form_page(request, "trades/calculator.html", form, act, context)
