"""Putting before staff the supplied prices that are far from the ones before. They are used all the same."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import date
from decimal import Decimal
from functools import partial

from django.db import transaction
from django.db.models import Q

from clearing.day.models import SuspectPrice
from clearing.day.selectors.closing_prices import held_series
from clearing.margin import valuing
from clearing.mends.models import MendedPrice
from clearing.trades import selectors as trades
from clearing.trades.models import Mark
from core import money
from core.db import locks
from core.facts import joined, say
from instruments import final_prices, groups
from instruments.models import Price, Series
from instruments.selectors import market as markets
from members.models import Role
from members.services import events

Kind = SuspectPrice.Kind


@transaction.atomic
def check(*, past_too: bool = True) -> None:
    """The open day's prices, and the final prices of recent closes. A doubt that a correction ends is withdrawn."""
    locks.acquire([locks.DAY], shared=True)
    locks.acquire(["suspect prices"])
    day = trades.open_day()
    doubts = [*_far(day), *_not_as_compounded(one for one in held_series() if one.final_day == day)]
    if past_too:
        doubts += [*_revised(day), *_not_as_compounded(_ended_unquestioned(day))]
    found = {_key(one): one for one in doubts}
    looked_at = (
        Q(date=day) | Q(kind=Kind.REVISED, date__gte=day - markets.STALE_AFTER) if past_too else Q(date=day)
    )
    for stored in SuspectPrice.objects.filter(looked_at):
        if not (found.pop(_key(stored), None) or stored.resolution):
            stored.delete()
    if new := SuspectPrice.objects.bulk_create(found.values()):
        text = say("Look at these prices: {prices}", prices=joined(", ", new[:20]))
        events.alert(Role.RISK_OFFICER, text)
    if past_too:
        _resolve_mended()


def _far(day: date) -> Iterator[SuspectPrice]:
    closing = markets.closing(day)
    before = replace(markets.opening(day), provisional=markets.latest(day).provisional)

    def compare(
        series: Series, kind: str, name: str, *figures: Callable[[], Decimal]
    ) -> Iterator[SuspectPrice]:
        with suppress(*valuing.CANNOT_VALUE):  # it has not come, or there is nothing to compare it with
            row, (now, was) = groups.place(before, series).row, (figure() for figure in figures)
            percent = (row.volatility_shift or 0) if series.right and name == series.code else row.fluctuation
            if abs(series.price_of(now) - series.price_of(was)) * 100 > percent * series.price_of(was):
                yield SuspectPrice(date=day, kind=kind, name=name, value=now, previous=money.rounded(was, 8))

    held = [one for one in held_series() if one.final_day >= day]
    supplied = Price.objects.filter(date=day, series__final_day__gt=day).select_related("series__product")
    # Of what nobody holds, only a series with a close of its own has one to be far from.
    others = [
        one.series for one in supplied if one.series.key in before.levels or one.series.key in before.older
    ]
    for one in {*held, *others}:
        kind = Kind.FINAL if one.final_day == day else Kind.CLOSE
        final, spot = partial(final_prices.final_price, closing, one), partial(before.spot, one.product)
        if not one.right:
            now = final if kind == Kind.FINAL else partial(closing.price, one)
            yield from compare(one, kind, one.code, now, partial(before.price, one))
            continue
        now = final if kind == Kind.FINAL else partial(closing.spot, one.product)
        yield from compare(one, kind, one.product.underlying, now, spot)
        if kind == Kind.CLOSE:
            yield from compare(
                one, kind, one.code, partial(closing.volatility, one), partial(before.volatility, one)
            )


def _not_as_compounded(ending: Iterable[Series]) -> Iterator[SuspectPrice]:
    """The swaps whose final rate the provider supplied, if the overnight rates give another."""
    for one in ending:
        market = markets.closing(one.final_day)
        if one.start and final_prices.has_supplied_rate(market, one):
            with suppress(*valuing.CANNOT_VALUE):  # an overnight rate has not come
                own = final_prices.compounded(
                    market.fixings, market.rules.calendar, one.product.underlying, one.start, one.expiry_date
                )
                if (supplied := market.price(one)) != own:
                    yield SuspectPrice(
                        date=one.final_day, kind=Kind.FINAL, name=one.code, value=supplied, previous=own
                    )


def _ended_unquestioned(day: date) -> Iterable[Series]:
    """Recent swaps: the last overnight rate may come after the close."""
    ended = Series.objects.filter(marks__is_final=True, final_day__gte=day - markets.STALE_AFTER)
    questioned = SuspectPrice.objects.filter(kind=Kind.FINAL).values("name")
    return ended.filter(start__isnull=False, mended_prices=None).exclude(code__in=questioned)


def _revised(day: date) -> Iterator[SuspectPrice]:
    recent = Mark.objects.filter(is_final=True, date__gte=day - markets.STALE_AFTER)
    mended = dict(
        MendedPrice.objects.filter(series__in=recent.values("series"))
        .order_by("pk")
        .values_list("series", "price")
    )
    for mark in recent.filter(series__delivery=None).select_related("series").order_by("date"):
        with suppress(*valuing.CANNOT_VALUE):
            series, settled = mark.series, mended.get(mark.series_id, mark.price)
            final = final_prices.final_price(markets.closing(mark.date), series)
            if (now := final_prices.settles_at(series, final)) != settled:
                yield SuspectPrice(
                    date=mark.date, kind=Kind.REVISED, name=series.code, value=now, previous=settled
                )


def _resolve_mended() -> None:
    for doubt in SuspectPrice.objects.filter(kind=Kind.FINAL, resolution=""):
        if mended := MendedPrice.objects.filter(doubt.about, series__final_day=doubt.date).last():
            doubt.resolution = say("Mended by {mend}", mend=mended.mend)
            doubt.save()


def _key(one: SuspectPrice) -> tuple[object, ...]:
    return one.date, str(one.kind), one.name, one.value
