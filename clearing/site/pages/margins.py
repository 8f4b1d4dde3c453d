"""An account at one close: the page of its margin, and what its cash was made of."""

from collections.abc import Iterator
from datetime import date
from typing import Any

from django.db.models import OuterRef, Subquery
from django.utils.translation import gettext as _

from clearing.day.models import AccountClose, Close, PositionClose
from clearing.day.selectors import published
from clearing.margin import gains
from clearing.site.pages import tables
from clearing.trades.models import Mark
from core import money, wording
from core.web.cells import Amount, Linked, Paid, page_of
from core.web.pages import Figure, Included, Page, Part, Tab, tab_of, worded
from core.web.rows import Rows
from members.models import Account
from settlement.models import CashFlow, Obligation

# The close values these from their own price. The rest count as carried in, or are made after it.
AS_TRADED = (
    "trade",
    "annulment",
    "allocation",
    "give-up",
    "transfer",
    "adjustment",
    "sweep",
    "port",
    "close-out",
)


class MarginPage(Page):
    model = AccountClose
    fields = ()

    def state(self) -> Iterator[Any]:
        one = self.record
        terms = {"account": one.account, "date": Linked(one.date, page_of(Close(date=one.date)))}
        if one.call:
            yield worded(
                _(
                    "At the close of {date}, {account} was called for {amount}, to be paid with the day's cash."
                ),
                amount=Amount(one.call),
                **terms,
            )
        elif one.margin <= one.collateral:
            yield worded(
                _("At the close of {date}, the collateral of {account} covered its margin."), **terms
            )
        if (before := one.margin - one.collateral - one.call) > 0:
            yield worded(
                _("An earlier call of {amount} was still unpaid, and was not made again."),
                amount=Amount(before),
            )
        if one.unvalued:
            yield worded(
                _("It kept its last margin, since it could not be valued: {why}"),
                why=wording.local(one.unvalued),
            )

    def figures(self) -> Iterator[Figure]:
        one = self.record
        yield Figure(_("Margin"), Amount(one.margin))
        yield Figure(_("Collateral"), Amount(one.collateral, tab_of(one.account, "ledger")))
        yield Figure(_("Called"), Amount(one.call))

    def overview(self) -> list[Part]:
        return [
            published.why_changed(self.record),
            Included("admin/tree.html", {"tree": published.explanation(self.record)}),
        ]

    def tabs(self) -> dict[str, Tab]:
        return {
            "positions": Tab(
                _("Positions and trades"), lambda: at_close(self.record.account, self.record.date)
            )
        }


def at_close(account: Account, day: date) -> list[Part]:
    """What an account's cash and margin of one day are made of."""
    marks = Mark.objects.filter(series=OuterRef("series")).order_by("-date").values("price")
    held = PositionClose.objects.filter(date=day, account=account).annotate(
        price=Subquery(marks.filter(date=day)[:1]), previous=Subquery(marks.filter(date__lt=day)[:1])
    )

    def price(name: str) -> Any:
        return lambda one: Linked(getattr(one, name), tab_of(one.series, "prices"))

    def of_series(one: PositionClose) -> str:
        return tab_of(account, "trades", series=one.series_id)

    moved = _moved(account, day)
    columns = {
        _("Series"): "series",
        _("Variation or expiry"): lambda one: Paid(one.amount, of_series(one)),
        _("Premium"): lambda one: Paid(one.premium or None, of_series(one)),
        _("Carried in"): lambda one: one.quantity - one.traded - moved.get(one.series_id, 0),
        **({_("Annulled or moved"): lambda one: moved.get(one.series_id, 0)} if moved else {}),
        _("Net purchases"): "traded",
        _("Previous price"): price("previous"),
        _("Price"): price("price"),
        _("Multiplier"): "series.multiplier",
    }
    title = worded(_("Positions at the close of {date}"), date=Linked(day, page_of(Close(date=day))))
    note = _(
        "A future that is carried in gains from the previous price, and one traded that day from its trade's price."
    )
    if moved:
        note += " " + _(
            "Contracts that were annulled or moved count with those carried in. A mend returns an annulled trade's cash."
        )
    return [
        Rows(
            "positions",
            title,
            held.select_related("series").order_by("series__code"),
            columns,
            _("No position was held."),
            note,
        ),
        _traded(account, day),
        _cash(account, day),
        tables.margins(account.closes.filter(date=day)),
    ]


def _traded(account: Account, day: date) -> Rows:
    """With each trade's share of its position's cash."""

    def cash(leg: Any) -> Paid:
        series, cost = leg.series, leg.quantity * leg.price
        if leg.kind not in AS_TRADED:
            return Paid(None)
        if series.right:
            return Paid(money.rounded(gains.premium(series, cost)))
        if leg.mark is None or not gains.is_paid(series, day):
            return Paid(None)
        return Paid(money.rounded(gains.gain(series, leg.quantity, leg.mark, cost)))

    marks = Mark.objects.filter(series=OuterRef("series"), date=day).values("price")
    table = tables.legs(account.legs.filter(date=day).annotate(mark=Subquery(marks[:1])))
    table.columns = {**table.columns, _("Its cash at this close"): cash}
    return table


def _cash(account: Account, day: date) -> Rows:
    due = Obligation.objects.filter(round__pay_date__in=Close.objects.filter(date=day).values("pay_date"))
    table = tables.flows(CashFlow.objects.filter(obligation__in=due, account=account).order_by("pk"))
    table.title = _("Its cash on the day of payment")
    return table


def _moved(account: Account, day: date) -> dict[int, int]:
    """By series, how far the contracts that a close takes as carried differ from those of the close before."""
    last = Close.objects.filter(date__lt=day).values_list("date", flat=True).first()
    if last is None or not (before := PositionClose.objects.filter(date=last)).exists():
        return {}
    held = dict(before.filter(account=account).values_list("series", "quantity"))
    rows = PositionClose.objects.filter(date=day, account=account).values_list("series", "quantity", "traded")
    return {pk: moved for pk, quantity, traded in rows if (moved := quantity - traded - held.get(pk, 0))}
