"""A series' page."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

from django.db.models import OuterRef, Q, Subquery, Sum
from django.utils.translation import gettext as _

from clearing.day.models import Close, SuspectPrice
from clearing.margin import prices
from clearing.margin.valuing import CANNOT_VALUE
from clearing.site.pages import parts, tables
from clearing.trades import selectors as trades
from clearing.trades.models import Leg, Mark
from core import money, wording
from core.errors import cause
from core.models import Proposal
from core.web.cells import Linked, page_of
from core.web.page_view import LATEST
from core.web.pages import Figure, Happening, Page, Part, Tab, tab_of, worded
from core.web.rows import Rows
from instruments.models import Quote, Series
from instruments.selectors import market as markets
from settlement.models import Delivery


class SeriesPage(Page):
    model = Series
    fields = (
        "product",
        "strike",
        "right",
        "start",
        "multiplier",
        "last_trading_day",
        "expiry_date",
        "final_day",
        "settlement_date",
    )

    @cached_property
    def has_ended(self) -> bool:
        return self.record.final_day <= trades.closed_through()

    @cached_property
    def mark(self) -> Mark | None:
        return self.record.marks.order_by("-date").first()

    @cached_property
    def delivery(self) -> Delivery | None:
        return Delivery.objects.filter(series=self.record).select_related("series").first()

    def badge(self) -> str:
        return "ended" if self.has_ended else "open"

    def state(self) -> Iterator[Any]:
        series = self.record
        dates = {
            "last": series.last_trading_day,
            "final": series.final_day,
            "settled": series.settlement_date,
        }
        if self.has_ended:
            yield worded(_("It ended at the close of {final}, for settlement on {settled}."), **dates)
        else:
            yield worded(
                _("Its last trading day is {last}, and it takes its final price at the close of {final}."),
                **dates,
            )
            is_delivered = series.product.delivered
            yield worded(
                _("It is delivered on {settled}.")
                if is_delivered
                else _("It is settled in cash on {settled}."),
                **dates,
            )
        if self.delivery:
            yield worded(
                _("What was still held went to {delivery}."),
                delivery=Linked(_("its delivery"), page_of(self.delivery)),
            )

    def figures(self) -> Iterator[Figure]:
        series, mark = self.record, self.mark
        if not self.has_ended:
            yield from self._house_price()
        if mark:
            label = _("Final price") if mark.is_final else _("Last closing price")
            yield Figure(
                label,
                Linked(mark.price, tab_of(series, "prices")),
                worded(_("At the close of {date}"), date=mark.date),
            )
        if mended := series.mended_prices.select_related("mend").last():
            yield Figure(_("Mended final price"), Linked(mended.price, page_of(mended.mend)))
        held = series.positions.filter(quantity__gt=0).aggregate(total=Sum("quantity", default=0))["total"]
        yield Figure(
            _("Open interest"),
            Linked(held, tab_of(series, "positions")),
            _("Contracts held long, and as many short"),
        )

    def happenings(self) -> Iterator[Happening]:
        series = self.record
        if (
            first := series.legs.filter(kind=Leg.Kind.TRADE)
            .select_related("trade__venue")
            .order_by("pk")
            .first()
        ):
            yield Happening(
                first.trade.received_at,
                worded(_("It was first traded, in {trade}."), trade=first.trade),
                first.trade.venue,
            )
        published = Close.objects.filter(date=OuterRef("date")).values("published_at")
        for mark in series.marks.annotate(at=Subquery(published)).exclude(at=None).order_by("-date")[:LATEST]:
            pattern = _("It ended at {price}.") if mark.is_final else _("It closed at {price}.")
            yield Happening(mark.at, worded(pattern, price=mark.price), parts.the_house())
        for quote in reversed(Quote.objects.filter(series=series)[:LATEST]):
            yield Happening(
                quote.at,
                worded(_("An intraday price of {price} was entered."), price=quote.price),
                quote.entered_by,
            )
        for one in series.mended_prices.select_related("mend__made_by"):
            what = worded(
                _("{mend} corrected its final price from {previous} to {price}."),
                mend=one.mend,
                previous=one.previous,
                price=one.price,
            )
            yield Happening(one.mend.at, what, parts.actor(one.mend.made_by))

    def proposals(self) -> Any:
        return Proposal.objects.filter(kind="mend", arguments__terms__series=self.record.code)

    def links(self) -> Iterator[Linked]:
        series, may = self.record, self.request.user.has_perm
        if self.has_ended and not self.delivery and may("mends.change_mend"):
            yield parts.route(_("Correct a final price"), "admin:mends_mend_final_price", series=series.code)
        if not self.has_ended and may("instruments.change_quote"):
            terms = {
                "expiry": series.expiry,
                "start": series.start,
                "strike": series.strike and money.plain(series.strike),
                "right": series.right,
            }
            given = {name: value for name, value in terms.items() if value}
            yield parts.route(
                _("Enter an intraday price"),
                "admin:instruments_quote_enter",
                **given | {"name": series.product_id},
            )

    def tabs(self) -> dict[str, Tab]:
        series = self.record
        return {
            "prices": Tab(_("Prices"), self._prices),
            "positions": Tab(_("Positions"), lambda: [tables.positions(series.positions.all())]),
            "trades": Tab(_("Trades"), lambda: [tables.legs(series.legs.all())]),
        }

    def _house_price(self) -> Iterator[Figure]:
        try:
            found = prices.of(markets.latest(trades.open_day()), self.record)
        except CANNOT_VALUE as error:
            yield Figure(_("House price now"), _("None"), wording.local(cause(error)))
            return
        price, low, high = (money.rounded(one, 4) for one in (found.price, found.band.low, found.band.high))
        yield Figure(_("House price now"), price, wording.local(found.working))
        yield Figure(_("Trades are accepted"), worded(_("from {low} to {high}"), low=low, high=high))

    def _prices(self) -> list[Part]:
        series = self.record
        supplied = {
            _("Date"): lambda one: Linked(one.date, page_of(one)),
            _("Price"): "price",
            _("Volatility"): "volatility",
            _("Adopted"): "adopted",
        }
        doubts = {_("Price"): "", _("Why"): "kind", _("Value"): "value", _("Compared with"): "previous"}
        suspects = SuspectPrice.objects.filter(Q(name=series.code) | Q(name=series.product.underlying))
        return [
            tables.marks(series.marks.order_by("-date")),
            Rows(
                "supplied",
                _("Prices as they were supplied"),
                series.prices.order_by("-date"),
                supplied,
                _("None has been supplied."),
            ),
            Rows("suspects", _("Suspect prices"), suspects, doubts, _("No price has been doubted.")),
        ]
