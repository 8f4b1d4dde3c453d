"""Every figure that the open day's close will need, and the house's proposal for each that is missing."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from functools import cached_property, partial
from typing import NamedTuple

from django.conf import settings
from django.db.models import Exists, F, OuterRef, Q, Sum, TextChoices

from clearing.margin import prices, valuing
from clearing.trades.models import Leg, Position, Trade
from collateral.models import Asset
from core import money
from core.facts import dotted, say
from instruments import final_prices, monthly, names
from instruments.models import Fixing, Price, Series
from instruments.selectors import market as markets
from instruments.selectors.house_prices import PLACES, Source
from members.models.people import who


class Use(TextChoices):
    """The close stops for the first four. Without any other, only the accounts that need it are held back."""

    CLOSE = "close", "Closing price"
    VOLATILITY = "volatility", "Closing volatility"
    FINAL = "final", "Final price"
    UNDERLYING = "underlying", "Underlying of options"
    MARGIN = "margin", "Figure for margins"
    COLLATERAL = "collateral", "Price of collateral"


class Offer(NamedTuple):
    value: Decimal
    working: str


@dataclass
class Wanted:
    name: str  # a series' code, or a fixing's name
    date: date
    use: Use
    value: Decimal | None
    previous: Decimal | None = None
    source: str = ""
    offer: Offer | None = None
    series: Series | None = None  # none for a fixing

    @property
    def key(self) -> str:
        return f"{self.name}@{self.date}"

    @property
    def label(self) -> str:
        return names.fixing(self.name)

    @property
    def stops(self) -> bool:
        return self.value is None and self.use not in (Use.MARGIN, Use.COLLATERAL)

    @property
    def move(self) -> Decimal | None:
        """In percent, of the value or else of the proposal."""
        value = self.offer.value if self.offer else self.value
        return money.rounded((value / self.previous - 1) * 100) if value and self.previous else None


def held_series() -> list[Series]:
    held = Position.objects.filter(series=OuterRef("pk")).exclude(quantity=0)
    return list(Series.objects.filter(Exists(held)).select_related("product"))


def none_has_come(day: date) -> bool:
    """Positions await the day's closing prices, and none is loaded. It takes two queries, which a `Board` does not."""
    held = Position.objects.filter(series=OuterRef("pk")).exclude(quantity=0)
    is_needed = Series.objects.filter(Exists(held), final_day__gte=day).exists()
    return not Price.objects.filter(date=day).exists() and is_needed


def supplier() -> str:
    if settings.DEMO:
        return say("In the demo, an invented feed loads them as the close begins, so you need do nothing.")
    return say("An operator must load them before the close, which stops without them.")


class Board:
    def __init__(self, day: date) -> None:
        self.day, self.held = day, [one for one in held_series() if one.final_day >= day]
        self.closing, self.opening, self.latest = (
            markets.closing(day),
            markets.opening(day),
            markets.latest(day),
        )

    def rows(self) -> list[Wanted]:
        """Those that stop the close come first."""
        found: dict[str, Wanted] = {}
        # Of the series that end on one fixing, the largest linear one speaks for it.
        for one in sorted(self.held, key=lambda one: (one.final_day, bool(one.right), -one.multiplier)):
            for row in self._of_series(one):
                found.setdefault(row.key, row)
        for row in (*self._for_margins(), *self._for_collateral()):
            found.setdefault(row.key, row)
        return sorted(found.values(), key=lambda row: (not row.stops, Use.values.index(row.use), row.key))

    def _of_series(self, series: Series) -> Iterator[Wanted]:
        product = series.product
        if series.final_day == self.day and (days := final_prices.fixing_days(self.closing, series)):
            if not (product.has_spot and product.underlying in self.closing.rules.suspended_shares):
                yield from (self._fixing(series, day, Use.FINAL) for day in days)
            return
        yield self._close(series)
        if series.right:
            yield self._fixing(series, self.closing.spot_date(product, self.day), Use.UNDERLYING)

    def _close(self, series: Series) -> Wanted:
        use = Use.VOLATILITY if series.right else Use.FINAL if series.final_day == self.day else Use.CLOSE
        now, before = (
            _known(partial(market.volatility if series.right else market.price, series))
            for market in (self.closing, self.opening)
        )
        row = Wanted(series.code, self.day, use, now, before, series=series)
        if now is None:
            row.offer = self._offer(series)
        else:
            row.source = self._sources.get(row.key, str(Source.INTERPOLATED.label))
        return row

    def _fixing(self, series: Series, day: date, use: Use) -> Wanted:
        product, history = series.product, self.closing.fixings.history(series.product.underlying)
        before = max((known for known in history if known < day), default=None)
        previous = (
            _known(partial(self.opening.spot, product))
            if product.has_spot
            else history[before]
            if before
            else None
        )
        row = Wanted(product.underlying, day, use, history.get(day), previous)
        if row.value is not None:
            row.source = self._sources.get(row.key, "")
        elif before and not product.has_spot:
            row.offer = Offer(history[before], say("The figure of {before}", before=before))
        elif use == Use.FINAL and not series.right and (offer := self._offer(series)):
            row.offer = Offer(offer.value, dotted(series, offer.working))
        elif spot := _known(partial(self.latest.spot, product)):
            source = Source.QUOTE if product.underlying in self.latest.spots else Source.CLOSE
            row.offer = Offer(money.rounded(spot, PLACES), str(source.label))
        return row

    def _offer(self, series: Series) -> Offer | None:
        """The day's mean price in the series, or else its house price moved with the underlying."""
        product = series.product
        spot = _known(partial(self.closing.spot, product)) if product.has_spot else None
        if series.pk in self._traded:
            contracts, mean = self._traded[series.pk]
            working = say(
                "The mean of the day's trades, weighted by their {contracts:,} contracts", contracts=contracts
            )
            if not series.right:
                return Offer(mean, working)
            market = replace(self.latest, spots={product.underlying: spot}) if spot else self.latest
            with suppress(*valuing.CANNOT_VALUE):
                implied = valuing.level_at_trade(market, series, mean).volatility or money.ZERO
                premium = say("The volatility of a premium of {mean}", mean=money.plain(mean))
                return Offer(money.rounded(implied, PLACES), dotted(working, premium))
        found = self.latest.house_price(series)
        if found is None or not (
            figure := found.level.volatility or (not series.right and found.level.price)
        ):
            return None
        working = prices.working(series, found.source, found.basis)
        # A price that rests on today's quote of a series has made the day's move already.
        keys = (series.key, *(point.key for point in found.basis))
        is_fresh = any(key and self.latest.sources.get(key) == Source.QUOTE for key in keys)
        if spot and not (series.right or is_fresh) and (last := _known(partial(self.latest.spot, product))):
            moved = say(
                "{figure} × {spot} / {last}",
                figure=money.plain(figure),
                spot=money.plain(spot),
                last=money.plain(money.rounded(last, PLACES)),
            )
            figure, working = (
                figure * spot / last,
                dotted(
                    working,
                    say("Moved with {underlying}: {moved}", underlying=product.underlying, moved=moved),
                ),
            )
        return Offer(money.rounded(figure, PLACES), working)

    def _for_margins(self) -> Iterator[Wanted]:
        market, figures = self.closing, dict[str, Callable[[], Decimal]]()
        for product in {one.product for one in self.held if one.right and one.final_day > self.day}:
            figures |= {
                name: partial(market.rate, name)
                for name in (valuing.DOMESTIC_RATE, product.foreign_rate)
                if name
            }
        groups = {}
        for row in market.rules.parameters:
            own = {one.product for one in self.held if one.product.margin_class in row.classes}
            if own:
                groups[row.offset_name or row.name] = own
            for product in own if row.band == row.Band.DURATION else ():
                figures[f"DURATION:{product.underlying}"] = partial(
                    monthly.duration, market, product.underlying
                )
        for rule in market.rules.offsets:
            for product in (
                groups.get(rule.second, ()) if rule.hedged and rule.credit and rule.first in groups else ()
            ):
                figures[f"HEDGE:{product.underlying}"] = partial(
                    monthly.hedge_ratio, market, rule, product.underlying
                )
        for name, figure in figures.items():
            value = _known(figure)
            yield Wanted(
                name, self.day, Use.MARGIN, value, source="The latest in force" if value is not None else ""
            )

    def _for_collateral(self) -> Iterator[Wanted]:
        posted = Asset.objects.filter(holdings__isnull=False).exclude(kind=Asset.Kind.CASH).distinct()
        for name in sorted({name for one in posted for name in (one.code, one.unit) if name}):
            history = self.closing.fixings.history(name)
            before = max((known for known in history if known < self.day), default=None)
            row = Wanted(
                name, self.day, Use.COLLATERAL, history.get(self.day), history[before] if before else None
            )
            row.source = self._sources.get(row.key, "")
            yield row

    @cached_property
    def _traded(self) -> dict[int, tuple[int, Decimal]]:
        bought = Leg.objects.filter(
            date=self.day, kind=Leg.Kind.TRADE, quantity__gt=0, trade__status=Trade.Status.ACCEPTED
        )
        # Not what is booked today and was agreed before: a trade that was set aside, or an old one corrected.
        earlier = Q(trade__received_at__date__lt=self.day) | Q(
            trade__replacing__trade__received_at__date__lt=self.day
        )
        sums = (
            bought.exclude(earlier)
            .order_by()
            .values_list("series")
            .annotate(contracts=Sum("quantity"), cost=Sum(F("quantity") * F("price")))
        )
        return {
            pk: (contracts, max(money.rounded(cost / contracts, PLACES), Decimal("1e-6")))
            for pk, contracts, cost in sums
        }

    @cached_property
    def _sources(self) -> dict[str, str]:
        """Why each close and fixing was last stored, and by whom."""
        told = ("date", "history_change_reason", "history_user__username")
        closes = Price.history.filter(date=self.day).values_list("series__code", *told)
        ending = (one for one in self.held if one.final_day == self.day)
        since = min([self.day, *(one.start or one.last_trading_day.replace(day=1) for one in ending)])
        fixings = Fixing.history.filter(date__gte=self.closing.rules.calendar.preceding(since)).values_list(
            "name", *told
        )
        return {
            f"{name}@{day}": dotted(reason, user and who(user))
            for rows in (closes, fixings)
            for name, day, reason, user in rows.order_by("history_id")
        }


def _known(figure: Callable[[], Decimal]) -> Decimal | None:
    with suppress(*valuing.CANNOT_VALUE):
        return figure()
    return None
