"""Staff's pages for mends. Each shows what it will move before it can be proposed."""

from collections.abc import Callable
from itertools import count
from typing import Any

from django import forms
from django.contrib import admin
from django.http import HttpResponse
from django.utils.translation import gettext_lazy as _
from unfold.decorators import action

from clearing.mends.admin import corrections
from clearing.mends.models import Mend, MendedPrice, MendLine
from clearing.mends.services import cash, proposals
from clearing.trades.models import Trade
from core import wording
from core.audit import Change
from core.db.fields import CODE, MONEY, PRICE
from core.models import Book
from core.web.admin_bases import ReadOnly, ReadOnlyRows, proposed, staff_page
from core.web.cells import Paid
from core.web.reports import Report
from core.web.screens import DateInput
from instruments.models import SessionKind

ADJUSTED_LINES = 6


class MendForm(forms.Form):
    reason = forms.CharField(
        label=_("Reason"), max_length=300, help_text=_("The members that it touches read this.")
    )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["reason"] = self.fields.pop("reason")  # it comes last

    @staticmethod
    def terms(data: dict[str, Any]) -> dict[str, Any]:
        return data


class AnnulmentForm(MendForm):
    venue = forms.CharField(label=_("Venue"), max_length=40)
    trade = forms.CharField(label=_("Trade"), max_length=40, help_text=_("The venue's id."))


class CorrectionForm(AnnulmentForm):
    id = forms.CharField(
        label=_("Id of the new trade"),
        help_text=_("Any id that the venue has not used and will not use."),
        **CODE,
    )
    product = forms.CharField(label=_("Product"), **CODE)
    expiry = forms.CharField(
        label=_("Expiry"), max_length=10, help_text=_("A month, as in 2027-03, or an agreed date.")
    )
    strike = forms.DecimalField(label=_("Strike"), required=False, **PRICE)
    right = forms.ChoiceField(
        label=_("Right"), required=False, choices=[("", ""), ("C", "Call"), ("P", "Put")]
    )
    start = forms.DateField(
        label=_("Start"), required=False, widget=DateInput, help_text=_("Only for a swap.")
    )
    quantity = forms.IntegerField(label=_("Quantity"))
    price = forms.DecimalField(label=_("Price"), **PRICE)
    buyer = forms.CharField(label=_("Buyer"), **CODE)
    seller = forms.CharField(label=_("Seller"), **CODE)
    source = forms.ChoiceField(label=_("Source"), choices=wording.choices(Trade.Source.choices))

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        """Begun from a trade, it has only the terms that such a trade has."""
        super().__init__(*args, **kwargs)
        if "product" in self.initial:
            for name in ("strike", "right", "start"):
                if not self.initial[name]:
                    del self.fields[name]
            self.fields["product"].help_text = _("For another kind of product, press Correct under Mends.")

    @staticmethod
    def terms(data: dict[str, Any]) -> dict[str, Any]:
        return {"venue": data.pop("venue"), "trade": data.pop("trade"), "replacement": data}


class FinalPriceForm(MendForm):
    series = forms.CharField(
        label=_("Series"),
        max_length=120,
        help_text=_("Every series that ended on the same figure is mended with it."),
    )
    price = forms.DecimalField(
        label=_("Right final price"), help_text=_("For an option, its underlying's."), **PRICE
    )


class PaymentForm(MendForm):
    member = forms.CharField(label=_("Member"), max_length=40)
    pay_date = forms.DateField(label=_("Pay date"), widget=DateInput)
    session = forms.ChoiceField(label=_("Session"), choices=wording.choices(SessionKind.choices[:3]))
    reference = forms.CharField(label=_("The bank's reference"), max_length=35)
    amount = forms.DecimalField(
        label=_("Amount"), help_text=_("What the bank moved, without a sign."), **MONEY
    )


class AdjustmentForm(MendForm):
    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        hint = _("Paid to it, if positive.")
        for n in range(1, ADJUSTED_LINES + 1):
            self.fields[f"account{n}"] = forms.CharField(label=_("Account"), max_length=40, required=n == 1)
            self.fields[f"amount{n}"] = forms.DecimalField(
                label=_("Amount"), required=n == 1, help_text=hint if n == 1 else "", **MONEY
            )
        books = wording.choices((book.value, book.label) for book in cash.BOOKS)
        self.fields["book"] = forms.ChoiceField(
            label=_("The house's book"), choices=[("", ""), *books], required=False
        )
        self.fields["amount"] = forms.DecimalField(label=_("Amount"), required=False, **MONEY)
        self.fields["reason"] = self.fields.pop("reason")

    @staticmethod
    def terms(data: dict[str, Any]) -> dict[str, Any]:
        lines = [
            {"account": data[f"account{n}"], "amount": data[f"amount{n}"]}
            for n in range(1, ADJUSTED_LINES + 1)
        ]
        lines.append({"book": data["book"], "amount": data["amount"]})
        return {"lines": [one | {"amount": one["amount"] or 0} for one in lines if any(one.values())]}


class Lines(ReadOnlyRows):
    model = MendLine
    fields = ["member", "account", "book", "series", "quantity", "amount"]


class Prices(ReadOnlyRows):
    model = MendedPrice
    fields = ["series", "previous", "price"]


@admin.register(Mend)
class MendAdmin(ReadOnly):
    list_display = ["__str__", "at", "kind", "subject", "reason", "made_by"]
    list_filter = ["kind"]
    search_fields = ["subject", "reason"]
    inlines = [Lines, Prices]
    actions_list = ["annulment", "correction", "final_price", "payment", "adjustment"]

    @action(description=_("Annul"), permissions=["act"])
    def annulment(self, request: Any) -> HttpResponse:
        return _page(request, Mend.Kind.ANNULMENT, AnnulmentForm)

    @action(description=_("Correct"), permissions=["act"])
    def correction(self, request: Any) -> HttpResponse:
        venue, reference = (request.GET.get(name, "").replace("\0", "") for name in ("venue", "trade"))
        old = Trade.objects.filter(venue__code=venue, reference=reference).values(*Trade.TERMS).first()
        initial = {**old, "id": _free_id(venue, reference)} if old else {}
        return _page(
            request,
            Mend.Kind.CORRECTION,
            CorrectionForm,
            lambda *sent: CorrectionForm(*sent, initial=initial),
        )

    @action(description=_("Final price"), permissions=["act"])
    def final_price(self, request: Any) -> HttpResponse:
        return _page(request, Mend.Kind.FINAL_PRICE, FinalPriceForm)

    @action(description=_("Payment"), permissions=["act"])
    def payment(self, request: Any) -> HttpResponse:
        return _page(request, Mend.Kind.PAYMENT, PaymentForm)

    @action(description=_("Adjust"), permissions=["act"])
    def adjustment(self, request: Any) -> HttpResponse:
        return _page(request, Mend.Kind.ADJUSTMENT, AdjustmentForm)


def _free_id(venue: str, reference: str) -> str:
    ids = (f"{reference[:34]}-C{number}" for number in count(1))
    return next(one for one in ids if not Trade.objects.filter(venue__code=venue, reference=one).exists())


def _page(
    request: Any, kind: Mend.Kind, form: type[MendForm], make: Callable[..., MendForm] | None = None
) -> HttpResponse:
    def act(data: dict[str, Any]) -> HttpResponse | dict[str, Any]:
        change, terms = Change(request.user, data.pop("reason")), form.terms(data)
        if "propose" in request.POST:
            return proposed(request, proposals.propose(kind, terms, change=change))
        lines = proposals.preview_terms(kind, terms, change=change)
        return {"report": _preview(lines, terms), "changes": corrections.changes(terms)}

    title, in_pairs = wording.local(kind.label), form in (AdjustmentForm, CorrectionForm)
    return staff_page(
        request,
        title,
        make or form,
        act,
        "mends/mend.html",
        in_pairs=in_pairs,
        schedules_cash=form is not PaymentForm,
    )


def _preview(lines: list[MendLine], terms: dict[str, Any]) -> Report:
    columns = {
        "owner": _("Account"),
        "series": _("Series"),
        "quantity": _("Contracts"),
        "amount": _("Cash"),
    }
    rows: list[tuple[Any, ...]] = [
        (Book(one.book) if one.book else one.owner, one.series, one.quantity, Paid(one.amount))
        for one in lines
    ]
    if "replacement" in terms:  # the new trade's two sides come last
        columns = {"trade": _("Trade")} | columns
        rows = [
            *((_("Old trade, undone"), *row) for row in rows[:-2]),
            *((_("New trade"), *row[:-1], _("At the next close")) for row in rows[-2:]),
        ]
    return Report("preview", _("What it will move"), columns, rows, _("No cash and no position."))
