"""A trade's page: its outcome first."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

from django.db.models import JSONField, Q, Value
from django.utils.translation import gettext as _

from clearing.day.models import Close
from clearing.margin import gains
from clearing.mends import selectors as mends
from clearing.mends.models import Mend
from clearing.mends.services import annulment
from clearing.site.pages import parts, tables
from clearing.trades.models import Amendment, CorporateEvent, Leg, Trade
from core import money, wording
from core.facts import joined
from core.models import Proposal
from core.web.cells import Amount, Linked, Paid
from core.web.pages import Figure, Happening, Page, Part, Tab, listed, tab_of, worded
from instruments.models import Series
from instruments.models.market import SeriesKey
from members.models import Account

Status = Trade.Status


class TradePage(Page):
    model = Trade
    fields = ("venue", "time", "source")

    @cached_property
    def first(self) -> Leg | None:
        return self.record.legs.select_related("series__product").order_by("pk").first()

    @cached_property
    def terms(self) -> dict[str, Any]:
        """A rejected trade may name accounts and a series that do not exist."""
        trade = self.record
        accounts = Account.objects.in_bulk([trade.buyer, trade.seller], field_name="code")
        key = SeriesKey(trade.product, trade.expiry, trade.strike, trade.right, trade.start)
        return {
            "buyer": accounts.get(trade.buyer, trade.buyer),
            "seller": accounts.get(trade.seller, trade.seller),
            "series": self.first.series
            if self.first
            else Series.objects.filter(code=str(key)).first() or str(key),
            "quantity": trade.quantity,
            "price": trade.price,
        }

    @cached_property
    def mends(self) -> list[Mend]:
        rows = Mend.objects.filter(Q(trade=self.record) | Q(replacement=self.record))
        return list(rows.select_related("trade", "replacement", "made_by"))

    @cached_property
    def obstacle(self) -> str:
        return annulment.obstacle(self.record) if self.record.status == Status.ACCEPTED else ""

    def offers(self, action: str) -> bool:
        return not (action in ("annul", "correct") and self.obstacle)

    def state(self) -> Iterator[Any]:
        trade = self.record
        if trade.status == Status.ACCEPTED:
            yield worded(
                _("The house accepted it: {buyer} bought {quantity} of {series} from {seller} at {price}."),
                **self.terms,
            )
        elif trade.status == Status.REJECTED:
            yield _("The house rejected it, and no position changed.")
        elif trade.status == Status.RECEIVED:
            is_aside = trade.reason == Trade.SET_ASIDE
            yield (
                _("Deciding it failed, so it is set aside until an operator tries it again or rejects it.")
                if is_aside
                else _("It waits its turn to be accepted or rejected.")
            )
        yield wording.local(joined(" ", (trade.detail, trade.figures)))
        for mend in self.mends:
            terms = {
                "mend": mend,
                "old": mend.trade,
                "new": mend.replacement,
                "why": wording.local(mend.reason),
            }
            if mend.trade != trade:
                yield worded(_("It takes the place of {old}, under the mend {mend}."), **terms)
            elif mend.replacement:
                yield worded(_("The mend {mend} annulled it, and {new} took its place: {why}"), **terms)
            else:
                yield worded(_("The mend {mend} annulled it: {why}"), **terms)
        if self.obstacle:
            yield wording.local(self.obstacle)

    def figures(self) -> Iterator[Figure]:
        for name, label in (("buyer", _("Buyer")), ("seller", _("Seller"))):
            account = self.terms[name]
            yield Figure(
                label,
                account,
                listed([account.member]) if isinstance(account, Account) else _("There is no such account."),
            )
        yield Figure(_("Series"), self.terms["series"])
        yield Figure(_("Quantity and price"), worded(_("{quantity} at {price}"), **self.terms))
        if self.first and self.record.status == Status.ACCEPTED:
            yield from self._cash(self.first)
        for mend in self.mends:
            if mend.trade == self.record:
                yield from self._returned(mend)

    def happenings(self) -> Iterator[Happening]:
        trade = self.record
        yield Happening(trade.received_at, _("It was received."), trade.venue)
        if trade.decided_at:
            is_rejected = trade.status == Status.REJECTED
            yield Happening(
                trade.decided_at,
                _("It was rejected.") if is_rejected else _("It was accepted."),
                parts.the_house(),
            )
        if self.first and (close := Close.objects.defer("model").filter(date=self.first.date).first()):
            yield Happening(
                close.published_at, worded(_("Its day was closed: {close}."), close=close), parts.the_house()
            )
        for mend in self.mends:
            what = worded(_("{kind}: {mend}."), kind=mend.get_kind_display(), mend=mend)
            yield Happening(mend.at, what, parts.actor(mend.made_by))

    def proposals(self) -> Any:
        named = {
            "arguments__terms__venue": self.record.venue.code,
            "arguments__terms__trade": Value(self.record.reference, JSONField()),
        }
        return Proposal.objects.filter(kind="mend", **named)

    def overview(self) -> list[Part]:
        return [tables.legs(self.record.legs.order_by("pk"))] if self.first else []

    def tabs(self) -> dict[str, Tab]:
        moved = Amendment.objects.filter(leg__trade=self.record)
        return {"changes": Tab(_("Changes"), lambda: [tables.amendments(moved)])} if self.first else {}

    def _returned(self, mend: Mend) -> Iterator[Figure]:
        moved = mend.lines.exclude(account=None).exclude(amount=0).select_related("account")
        for line in moved:
            assert line.account
            label = worded(_("{account}, under the mend {mend}"), account=line.account, mend=mend)
            yield Figure(label, Paid(line.amount, tab_of(line.account, "cash")))

    def _cash(self, leg: Leg) -> Iterator[Figure]:
        """Of these contracts, wherever they are now. After a corporate event the prices are no longer comparable."""
        trade, series = self.record, leg.series
        cost = trade.quantity * trade.price
        if series.right:
            note = worded("{quantity} × {price} × {multiplier}", multiplier=series.multiplier, **self.terms)
            yield Figure(_("The buyer's premium"), Paid(money.rounded(gains.premium(series, cost))), note)
            return
        mark = series.marks.filter(date__gte=leg.date).order_by("-date").first()
        events = CorporateEvent.objects.filter(
            underlying=series.product.underlying, applied=True, date__gte=leg.date
        )
        if mark is None or events.filter(date__lt=mark.date).exists():
            return
        price = mends.final_price(series) if mark.is_final and series.mended_prices.exists() else mark.price
        points, per = series.point
        note = worded(
            "{quantity} × ({last} − {price}) × {points}" + (" / {per}" if per > 1 else ""),
            last=Linked(price, tab_of(series, "prices")),
            points=points,
            per=per,
            **self.terms,
        )
        gained = money.rounded(gains.gain(series, trade.quantity, price, cost))
        label = (
            _("The buyer's gain by the close of {date}")
            if gained >= 0
            else _("The buyer's loss by the close of {date}")
        )
        yield Figure(worded(label, date=mark.date), Amount(abs(gained)), note)
