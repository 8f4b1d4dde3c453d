"""The figures that art. 2.5.1.4 fixes for a month at a time: TES durations and hedge ratios."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import date
from decimal import Decimal
from functools import partial

from core import money
from core.errors import MissingData
from core.facts import say
from instruments import bonds, names
from instruments.calendar import DAY, Calendar, add_months
from instruments.models import MarginParameters, MonthlyFigure, OffsetRule, Product
from instruments.selectors.fixings import Dated, Fixings
from instruments.selectors.market import Market
from instruments.selectors.rules import Rulebook, rulebook

HEDGE_DAYS = 252
PLACES = 6

Figure = tuple[Decimal, str]  # the value, and what it was computed from


def duration(market: Market, bond: str) -> Decimal:
    name = f"DURATION:{bond}"
    try:
        return _in_force(market, name, partial(_duration, market.rules, market.fixings, bond)).value
    except MissingData:
        # A bond first listed this month has no figure from the last.
        with suppress(MissingData):
            day, rate = market.fixings.latest(f"YIELD:{bond}", market.day)
            if bond in market.rules.bonds:
                return money.rounded(bonds.modified_duration(market.rules.bonds[bond], day, rate), PLACES)
        raise


def hedge_ratio(market: Market, rule: OffsetRule, share: str) -> Decimal:
    """Index units for each of the day's shares. An option takes the ratio of its share's future."""
    rules, fixings = market.rules, market.fixings
    as_of, ratio = _in_force(
        market, f"HEDGE:{share}", lambda: _hedge(rules, fixings, _hedged(rules).get(share, rule), share)
    )
    return abs(ratio) / fixings.factor(share, after=as_of, until=market.day)


def hedge_ratio_of(market: Market, share: str) -> Decimal | None:
    """None if the share takes no offset, or has no ratio."""
    with suppress(MissingData):
        if rule := _hedged(market.rules).get(share):
            return hedge_ratio(market, rule, share)
    return None


def duration_day(calendar: Calendar, month: date) -> date:
    """Two business days before the end of the month before."""
    return calendar.add(calendar.preceding(month - DAY), -2)


def store_figures(day: date) -> None:
    """After a day's close, fix next month's figures if they are due. One that lacks its data is left out."""
    month = add_months(day.replace(day=1), 1)
    rules, fixings = rulebook(month), Fixings(month)
    due: dict[str, Callable[[], Figure]] = {}
    if day == duration_day(rules.calendar, month):
        due |= {f"DURATION:{bond}": partial(_duration, rules, fixings, bond) for bond in rules.bonds}
    if day == rules.calendar.preceding(month - DAY):
        for share, rule in _hedged(rules).items():
            due[f"HEDGE:{share}"] = partial(_hedge, rules, fixings, rule, share)
    figures = []
    for name, compute in due.items():
        with suppress(MissingData):
            value, basis = compute()
            figures.append(MonthlyFigure(name=name, month=month, value=value, basis=basis))
    MonthlyFigure.objects.bulk_create(figures, ignore_conflicts=True)


def _in_force(market: Market, name: str, compute: Callable[[], Figure]) -> Dated:
    """This month's published figure, else its computed one, else the latest from an earlier month.

    A computed one is dated by the end of the month whose closes it comes from.
    """
    month = market.day.replace(day=1)
    computed = {day: value for day, value in market.fixings.computed(name).items() if day <= month}
    known = {day: Dated(day - DAY, value) for day, value in computed.items()} | {
        day: Dated(day, value) for day, value in market.fixings.history(name).items() if day <= market.day
    }
    if not known or max(known) < month:
        try:
            return Dated(month - DAY, compute()[0])
        except MissingData as missing:
            if not known:
                raise MissingData(
                    [
                        say(
                            "{name} for {month:%Y-%m}, or {details} to compute it",
                            name=names.fixing(name),
                            month=month,
                            details=missing.details[-1],
                        )
                    ]
                ) from None
    return known[max(known)]


def _duration(rules: Rulebook, fixings: Fixings, code: str) -> Figure:
    day = duration_day(rules.calendar, rules.day.replace(day=1))
    rate = fixings.on(f"YIELD:{code}", day)
    if code not in rules.bonds or rules.bonds[code].maturity <= day:
        raise MissingData([say("the terms of a live bond {code}", code=code)])
    value = bonds.modified_duration(rules.bonds[code], day, rate)
    return money.rounded(value, PLACES), say("a yield of {rate}% on {day}", rate=money.plain(rate), day=day)


def _hedge(rules: Rulebook, fixings: Fixings, rule: OffsetRule, share: str) -> Figure:
    last = rules.calendar.preceding(rules.day.replace(day=1) - DAY)
    first = rules.calendar.add(last, 1 - HEDGE_DAYS)
    events = [day for day in fixings.history(f"EVENT:{share}") if day <= last]
    days = rules.calendar.business_days(max([first, *events]), last)
    index = next(_products(rules, rule.first)).underlying
    if not days or any(day not in fixings.history(name) for name in (share, index) for day in days):
        raise MissingData(
            [
                say(
                    "every close of {share} and {index} from {first} to {last}",
                    share=share,
                    index=index,
                    first=max([first, *events]),
                    last=last,
                )
            ]
        )
    beta = rule.credit / 100 * _row(rules, rule.second).fluctuation / _row(rules, rule.first).fluctuation
    ratios = [
        own / level for own, level in zip(fixings.each(share, days), fixings.each(index, days), strict=True)
    ]
    value = beta * sum(ratios) / len(days)
    return money.rounded(value, PLACES), say(
        "{count} closes from {first} to {last}", count=len(days), first=days[0], last=last
    )


def _hedged(rules: Rulebook) -> dict[str, OffsetRule]:
    """For each share, the first rule that offsets it against the index, a future's before an option's."""
    pairs = [
        (product, rule)
        for rule in rules.offsets
        if rule.hedged and rule.credit
        for product in _products(rules, rule.second)
    ]
    pairs.sort(key=lambda pair: pair[0].is_option)
    return {product.underlying: rule for product, rule in reversed(pairs)}


def _row(rules: Rulebook, offset_name: str) -> MarginParameters:
    for rows in (rules.parameters, *rules.earlier_parameters):
        if found := next((row for row in rows if (row.offset_name or row.name) == offset_name), None):
            return found
    raise MissingData(
        [say("margin parameters for {offset_name} on {day}", offset_name=offset_name, day=rules.day)]
    )


def _products(rules: Rulebook, offset_name: str) -> Iterator[Product]:
    classes = _row(rules, offset_name).classes
    return (product for product in rules.products.values() if product.margin_class in classes)
