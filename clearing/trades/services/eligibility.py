"""Whether the rules let a trade in, before any question of risk."""

from collections.abc import Collection, Mapping
from datetime import datetime
from functools import cache, partial

from clearing.trades.models import Trade
from core import clock
from core.errors import Refused
from core.facts import say
from instruments import listing
from instruments.models import Product, Segment, Series, SessionKind
from instruments.models.market import SeriesKey
from instruments.selectors.rules import Rulebook, rulebook
from members.models import Account


class Eligibility:
    """For one batch, so that each series and each session is looked up once."""

    def __init__(self, rules: Rulebook, accounts: Mapping[str, Account], halted: Collection[str]) -> None:
        self.rules, self.accounts, self.halted = rules, accounts, halted
        self.tradable, self.hours = cache(partial(listing.tradable, rules)), cache(self._hours)

    def check(self, trade: Trade) -> Series:
        """The trade's series, or the first reason against it, always in this order."""
        for code in (trade.buyer, trade.seller):
            if code not in self.accounts:
                raise Refused(say("There is no account {code}.", code=code), code="unknown_account")
        if trade.buyer == trade.seller:
            raise Refused(say("{buyer} is on both sides.", buyer=trade.buyer), code="same_account")
        series = self.tradable(SeriesKey(trade.product, trade.expiry, trade.strike, trade.right, trade.start))
        product = series.product
        if product.underlying in self.halted:
            raise Refused(
                say("{product} is suspended for a corporate event.", product=product),
                code="product_not_active",
            )
        if trade.source != Trade.Source.ORDINARY and product.kind != Product.Kind.FORWARD:
            raise Refused(
                say("Only a forward can have the source {source}.", source=Trade.Source(trade.source)),
                code="invalid_terms",
            )
        opens, closes = self.hours(product.hours)
        if not (opens <= trade.received_at <= closes or self._was_in_time(trade, product)):
            raise Refused(
                say(
                    "It arrived at {received_at:%Y-%m-%d %H:%M:%S}. {product} is accepted from {opens:%H:%M} to "
                    "{closes:%H:%M} on {day}.",
                    received_at=clock.local(trade.received_at),
                    product=product,
                    opens=opens,
                    closes=closes,
                    day=self.rules.day,
                ),
                code="outside_hours",
            )
        for code in (trade.buyer, trade.seller):
            check_account(self.accounts[code], product, self.rules.terms[product.code].segment)
        return series

    def _was_in_time(self, trade: Trade, product: Product) -> bool:
        """On a day that closed while the trade was set aside."""
        day = clock.local(trade.received_at).date()
        if day >= self.rules.day or not self.rules.calendar.is_business_day(day):
            return False
        hours = rulebook(day).hours(SessionKind.ACCEPTANCE, product.hours)
        return hours.opens_on(day) <= trade.received_at <= hours.closes_on(day)

    def _hours(self, scope: str) -> tuple[datetime, datetime]:
        hours = self.rules.hours(SessionKind.ACCEPTANCE, scope)
        return hours.opens_on(self.rules.day), hours.closes_on(self.rules.day)


def check_account(account: Account, product: Product, segment: str) -> None:
    member, clearer = account.member, account.member.clearing_member
    if account.closed:
        raise Refused(say("{account} is closed.", account=account), code="account_closed")
    for party in (member, clearer):
        if party.suspended:
            raise Refused(say("{party} is suspended.", party=party), code="member_suspended")
    if account.segment != segment or segment not in clearer.segments:
        raise Refused(
            say(
                "{product} clears in the {segment} segment, and {account} does not.",
                product=product,
                segment=Segment(segment),
                account=account,
            ),
            code="wrong_segment",
        )
    exempt = clearer.central_bank and product.clearers == Product.Clearers.FX_OR_CENTRAL_BANK
    if product.clearers != Product.Clearers.ANY and not (clearer.fx_intermediary or exempt):
        raise Refused(
            say("{clearer} is not an authorised FX intermediary.", clearer=clearer),
            code="not_fx_intermediary",
        )
