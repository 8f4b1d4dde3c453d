"""Converting positions and collateral after an event in a share. Value is preserved: rounding is paid in cash."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import replace
from datetime import date
from decimal import Decimal
from pathlib import Path

from django.utils.translation import gettext_noop

from clearing.margin import valuing
from clearing.risk import options
from clearing.trades.models import CorporateEvent, Leg, Mark, Position
from clearing.trades.services import shifts, successors
from clearing.trades.services.booking import Side
from collateral.services import conversion, moves
from core import money
from core.audit import Change
from core.db import locks
from core.facts import say
from instruments import final_prices, listing, monthly
from instruments.calendar import add_months
from instruments.models import Fixing, Price, Series, SessionKind
from instruments.models.market import SeriesKey
from instruments.selectors import market as markets
from instruments.selectors.rules import rulebook
from instruments.services import series as series_service
from instruments.services.shipped import Data, add_missing, load_files, rows
from members.models import Member
from members.services import events
from settlement.models import Concept, PendingFlow
from settlement.services import owing
from settlement.services.delivery import conversion as deliveries

# Whatever holds shares, or waits for them. A higher app adds its own.
CONVERSIONS: list[Callable[..., None]] = [conversion.convert, deliveries.convert]


def load_shipped() -> None:
    load_files((Path(__file__).parent.parent / "rulebook").glob("*.toml"), _add_shipped)


def _add_shipped(data: Data, change: Change) -> None:
    add_missing([CorporateEvent(**row) for row in rows(data)], ("underlying", "date"), change)
    successors.foresee(change)


def announce(event: CorporateEvent) -> None:
    wording = (
        gettext_noop("The corporate event in {share} on {date} is withdrawn.")
        if event.withdrawn
        else gettext_noop(
            "Corporate event in {share} after the close of {date}, with a factor of {factor}: {description}"
        )
    )
    data = {
        "share": event.underlying,
        "date": event.date,
        "factor": money.plain(event.factor),
        "description": event.description,
    }
    events.tell(Member.objects.all(), "corporate-event.announced", wording, **data)
    reason = say("Corporate event: {description}", description=event.description)
    successors.foresee(Change.by_system("rulebook", reason))


def apply_due(day: date) -> None:
    """Just after the day's close, whose marks are the prices to convert."""
    due = CorporateEvent.objects.filter(
        date__lte=day, date__gt=rulebook(day).calendar.add(day, -1), withdrawn=False, applied=False
    )
    by_share: dict[str, list[CorporateEvent]] = defaultdict(list)
    for one in due.order_by("date", "pk"):
        by_share[one.underlying].append(one)
    if by_share:
        locks.acquire([locks.DAY])  # which first carries a close in parts into the positions
    for own in by_share.values():
        event = _as_one(own)
        change = Change.by_system(
            "close", say("Corporate event: {description}", description=event.description)
        )
        held = Position.objects.filter(
            series__product__underlying=event.underlying, series__final_day__gt=day
        )
        series = Series.objects.filter(pk__in=held.values("series")).select_related("product")
        sides = [side for one in series for side in _convert(event, day, one, change)]
        _carry_hedge_over(event, day, change)
        _carry_price_over(event, day, change)
        terms = (event.underlying, event.new_underlying or event.underlying, event.factor)
        for convert in CONVERSIONS:
            convert(*terms, day=day, change=change)
        shifts.shift(day, sides)
        owing.refresh()
        moves.to_final_accounts()
        for one in own:
            one.applied = True
            change.sign(one).save()


def _as_one(due: list[CorporateEvent]) -> CorporateEvent:
    """One that is dated on a day that was then closed meets the next at the same close."""
    event = copy(due[-1])
    event.factor = money.rounded(math.prod((one.factor for one in due), start=Decimal(1)), 8)
    event.new_underlying = next((one.new_underlying for one in reversed(due) if one.new_underlying), "")
    return event


def _convert(event: CorporateEvent, day: date, old: Series, change: Change) -> Iterator[Side]:
    market, factor = markets.closing(day), event.factor
    product = successors.start(event, day, old.product, change)
    strike = money.rounded(old.strike / factor, event.price_decimals) if old.strike else None
    new = listing.resolve(rulebook(day), SeriesKey(product.code, old.expiry, strike, old.right))
    new = series_service.store([new])[new.code]
    marked = Mark.objects.filter(date=day, series=old).first()
    mark = marked.price if marked else money.ZERO
    price = money.rounded(mark / factor, event.price_decimals)
    # What one contract loses by the rounding of size, price and strike.
    lost = (price - mark / factor) * new.multiplier
    if strike and marked is None:  # the close could not value it, so only what it is in the money counts
        spot = market.spot(old.product)
        mark, price = (
            final_prices.payoff(old, spot),
            money.rounded(final_prices.payoff(new, spot / factor), 8),
        )
        lost = mark * old.multiplier - price * new.multiplier
    elif option := (
        valuing.build(replace(market, of_books=True), [old]).contracts[0].option if strike else None
    ):
        scaled = replace(
            option,
            strike=float(strike or 0),
            spot=option.spot / float(factor),
            dividends=option.dividends / float(factor),
        )
        price = Decimal(f"{options.value(scaled):.6f}")
        lost = Decimal(
            f"{options.value(option) * float(old.multiplier) - options.value(scaled) * float(new.multiplier):.6f}"
        )
    new_mark, _ = Mark.objects.get_or_create(date=day, series=new, defaults={"price": price})
    lost += 0 if strike else (new_mark.price - price) * new.multiplier  # if it already had a close of its own
    if not Price.objects.filter(series=new, date=day).exists():
        change.save(
            Price(
                series=new, date=day, **{"volatility": market.volatility(old)} if strike else {"price": price}
            )
        )
    for position in old.positions.exclude(quantity=0).select_related("account__member"):
        account, quantity = position.account, position.quantity
        yield Side(account, old, -quantity, mark, Leg.Kind.CONVERSION)
        yield Side(account, new, quantity, new_mark.price, Leg.Kind.CONVERSION)
        amount = money.rounded(quantity * lost)
        PendingFlow.objects.create(
            session=SessionKind.DAILY_SETTLEMENT, account=account, concept=Concept.ADJUSTMENT, amount=amount
        )
        events.tell(
            [account.member],
            "corporate-event.converted",
            gettext_noop(
                "{account}: {quantity} of {old} are now {new}, of {size} shares at {price}. Rounding pays {amount}."
            ),
            account=account,
            quantity=quantity,
            old=old,
            new=new,
            size=money.plain(new.multiplier),
            price=money.plain(new_mark.price),
            amount=amount,
        )


def _carry_hedge_over(event: CorporateEvent, day: date, change: Change) -> None:
    """To a new ticker that has no ratio of its own. Under the same ticker, `monthly` divides it as it reads."""
    market = markets.closing(rulebook(day).calendar.add(day, 1))
    if not event.new_underlying or monthly.hedge_ratio_of(market, event.new_underlying) is not None:
        return
    if (ratio := monthly.hedge_ratio_of(market, event.underlying)) is not None:
        value = money.rounded(ratio / event.factor, monthly.PLACES)
        change.save(Fixing(name=f"HEDGE:{event.new_underlying}", date=market.day, value=value))


def _carry_price_over(event: CorporateEvent, day: date, change: Change) -> None:
    """Mark where the share's history breaks, so that older closes are read in the new terms."""
    following, share = rulebook(day).calendar.add(day, 1), event.new_underlying or event.underlying
    last = Fixing.objects.filter(name=event.underlying, date__lte=day).order_by("date").last()
    wanted = [
        Fixing(name=f"EVENT:{share}", date=following, value=1 if event.new_underlying else event.factor)
    ]
    if event.new_underlying and last:
        wanted.append(Fixing(name=share, date=last.date, value=money.rounded(last.value / event.factor, 8)))
    if event.new_underlying:  # or the posted shares would stop counting
        traded = Fixing.objects.filter(
            name=f"TRADED-VALUE:{event.underlying}", date__gte=add_months(day.replace(day=1), -1)
        )
        wanted += [Fixing(name=f"TRADED-VALUE:{share}", date=one.date, value=one.value) for one in traded]
    add_missing(wanted, ("name", "date"), change)
