"""The prices of a close: one for every series held, and what each position is paid at it."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from datetime import date
from decimal import Decimal
from functools import partial
from typing import Any

import numpy as np
from django.db.models import Exists, OuterRef

from clearing.day.models import PositionClose
from clearing.margin import carried, gains, valuing
from clearing.margin.gains import Flow
from clearing.trades.models import Mark, Position
from core import money
from core.db import columns, partitions, sql
from core.db.columns import Centavos
from core.errors import Refused, gather
from core.facts import say
from instruments import final_prices
from instruments.models import Price, Series
from instruments.models.market import SeriesKey
from instruments.selectors.market import Level, Market
from members.among import EVERYONE, Among
from settlement.services import netting
from settlement.services.delivery import notification

# One pass over the positions stores each one's cash, and sums it by account for netting.
_SUMS = ", ".join(
    f"sum(premium) {flow.name}"
    if flow is Flow.PREMIUM
    else f"sum(amount) FILTER (WHERE flow = {flow}) {flow.name}"
    for flow in Flow
)
_FLOWS = ", ".join(
    f"('{session}', '{concept}', {flow.name})" for flow, (session, concept) in gains.PAID_IN.items()
)
MARK = f"""
    WITH terms AS (SELECT * FROM {gains.TERMS}), marked AS (
        INSERT INTO day_positionclose (date, account_id, series_id, quantity, traded, amount, premium)
        SELECT %(day)s, account_id, series_id, quantity, {gains.TRADED}, {gains.AMOUNT}, {gains.PREMIUM}
        FROM trades_position JOIN terms USING (series_id) WHERE id = ANY(%(ids)s::bigint[])
        RETURNING account_id, series_id, amount, premium  -- rounded by their columns, half away from zero
    )
    INSERT INTO flows
    SELECT session, account_id, concept, amount
    FROM (
        SELECT account_id, {_SUMS} FROM marked JOIN terms USING (series_id) WHERE amount <> 0 OR premium <> 0 GROUP BY 1
    ) sums, LATERAL (VALUES {_FLOWS}) flows(session, concept, amount)
    WHERE amount <> 0
"""


TOO_MUCH = float(10 * money.LARGEST)


class Marking:
    """Resolving prices comes first and writes nothing, so that a missing one stops the close whole."""

    def __init__(self, market: Market, brought: list[Series] | None = None) -> None:
        """Of the series in which the books have positions, or of those that are `brought` to open them."""
        self.market = market = replace(market, of_books=True)
        self.day = market.day
        positions = Position.objects.filter(series=OuterRef("pk"))
        held = Series.objects.annotate(is_held=Exists(positions.exclude(quantity=0)))
        self.series = (
            list(held.filter(Exists(positions)).select_related("product")) if brought is None else brought
        )
        last = [one for one in self.series if one.final_day == self.day]
        # The future on a suspended share settles in cash (art. 2.7.2.8).
        self.to_deliver = [
            one
            for one in last
            if one.product.delivered and one.product.underlying not in market.rules.suspended_shares
        ]
        self.ending = {one.pk for one in last if one not in self.to_deliver}
        # A series in which everyone is flat needs no price: its cash is the difference of its trades.
        priced = [one for one in self.series if getattr(one, "is_held", True)]
        found = gather(*(partial(self._price, one) for one in priced))
        self.prices = {one.pk: price for one, price in zip(priced, found, strict=True) if price is not None}
        live = [one for one in priced if one.pk not in self.ending]
        # A delivered future has no close on its last day: it is margined at its final price.
        fixed = {one.key: Level(self.prices[one.pk]) for one in live if one.final_day <= self.day}
        self.model, lacks = valuing.build_apart(market.with_levels(fixed), live)
        self.live: list[Series] = [one for one in live if one.code not in lacks]
        self.lacks = {
            one.pk: lacks[one.code] for one in live if one.code in lacks
        }  # held, and cannot be valued
        for one, contract in zip(self.live, self.model.contracts, strict=True):
            self.prices.setdefault(one.pk, Decimal(f"{contract.price:.6f}"))

    def terms(self, previous: date) -> list[gains.Terms]:
        before = dict(Mark.objects.filter(date=previous).values_list("series", "price"))
        return [
            gains.Terms.of(one, self.day, before.get(one.pk, money.ZERO), self.prices.get(one.pk, money.ZERO))
            for one in self.series
        ]

    def publish(self) -> None:
        Mark.objects.bulk_create(self._marks())
        for one in self.to_deliver:
            if one.pk in self.prices:
                held = one.positions.exclude(quantity=0)  # the flat ones are forgotten only afterwards
                notification.begin(one, self.prices[one.pk], held.values_list("account", "quantity"))

    def store(self, previous: date) -> None:
        """The whole of it at once, into `netting`'s table of flows. The close does the same in parts."""
        partitions.ensure(self.day, PositionClose)
        mark(self.day, self.terms(previous), carried.Held.read(self.day, EVERYONE))
        self.publish()
        expire(self.day, self.ending, EVERYONE)

    def worth(self) -> dict[int, float]:
        """The most that one contract of each series can bring to a sum."""
        found = {}
        for one in self.series:
            (pesos, per), price = one.point, self.prices.get(one.pk, money.ZERO)
            if one.strike and one.pk in self.prices and one.final_day > self.day:
                price = max(price, one.strike, self.market.spot(one.product))
            found[one.pk] = float(price * pesos) / per
        return found

    def check_size(self, contracts: Mapping[int, float]) -> None:
        """Given each series' longs and shorts together. Past this, some sum of the close might not fit its column."""
        each = self.worth()
        worth = {one: contracts.get(one.pk, 0) * each[one.pk] for one in self.series}
        if sum(worth.values()) >= TOO_MUCH:
            largest = max(worth, key=worth.__getitem__)
            raise Refused(
                say(
                    "At its price, {largest} is worth more than the books can hold. Correct the price.",
                    largest=largest,
                )
            )

    def _marks(self) -> Iterator[Mark]:
        """Of what is held, and of the other series whose closes went into a margin or a forward's price."""
        supplied = {
            one.series.key: one
            for one in Price.objects.filter(date=self.day).select_related("series__product")
        }
        used = {(one.product.underlying, one.expiry_date) for one in self.live}
        bases = set[SeriesKey | None]()
        for one in self.series:
            if one.pk not in self.prices:
                continue
            mark = Mark(
                date=self.day, series=one, price=self.prices[one.pk], is_final=one.final_day == self.day
            )
            own = supplied.pop(one.key, None)
            if one.final_day <= self.day:
                mark.source = Mark.Source.FINAL
                mark.underlying = final_prices.final_price(self.market, one) if one.right else None
            elif one.right:
                mark.source, mark.volatility = Mark.Source.FORMULA, self.market.volatility(one)
                mark.underlying = self.market.spot(one.product)
            elif own:
                mark.source = _source(own)
            elif between := self.market.house_price(one):
                mark.source = Mark.Source.INTERPOLATED
                bases |= {point.key for point in between.basis}
            yield mark
        for key, own in supplied.items():
            series = own.series
            is_used = key in bases or (series.product.underlying, series.expiry_date) in used
            if is_used and own.price and series.product.settles_daily and series.final_day > self.day:
                yield Mark(date=self.day, series=series, price=own.price, source=_source(own))

    def _price(self, series: Series) -> Decimal | None:
        """None for a live option, whose theoretical price comes with the margin model."""
        if series.final_day > self.day and series.right:
            gather(partial(self.market.volatility, series), partial(self.market.spot, series.product))
            return None
        if series.final_day > self.day:
            return self.market.price(series)
        if series.final_day < self.day and (fixed := series.marks.filter(is_final=True).first()):
            return fixed.price  # it awaits delivery, and no longer varies
        return final_prices.settles_at(series, final_prices.final_price(self.market, series))


def mark(day: date, terms: list[gains.Terms], held: carried.Held) -> None:
    """Store each position's cash, and add it to `netting`'s table of flows."""
    is_carried, exact = carried.gained(held, terms)
    own, amounts = held.where(is_carried), exact.rounded()
    row: dict[str, Any] = {
        "date": day,
        "account_id": own.account,
        "series_id": own.series,
        "quantity": own.quantity,
        "traded": 0,
    }
    columns.copy(
        "day_positionclose", len(amounts), row | {"amount": Centavos(amounts), "premium": Centavos(0)}
    )
    for flow in (Flow.VARIATION, Flow.LAST_MARK):
        rows = np.isin(own.series, [one.series_id for one in terms if one.flow == flow])
        accounts, sums = carried.Exact(amounts[rows], np.zeros(rows.sum(), np.int64)).by(own.account[rows])
        netting.add(
            *gains.PAID_IN[flow], zip(accounts.tolist(), money.from_centavos(sums.centavos), strict=True)
        )
    if others := held.id[~is_carried].tolist():
        sql.execute(MARK, day=day, ids=sql.array(others), **gains.columns(terms))


def expire(day: date, ending: Iterable[int], among: Among) -> None:
    """End the positions in these series, and forget the flat ones.

    A swap that is closed out stays until it matures, since its gain is paid only then.
    """
    sql.execute(
        f"""
        WITH ended AS (
            DELETE FROM trades_position WHERE {among.where()} AND (
                series_id = ANY(%(ending)s::bigint[])
                OR quantity = 0 AND (SELECT start IS NULL FROM instruments_series WHERE id = series_id)
            )
            RETURNING account_id, series_id, quantity
        )
        INSERT INTO trades_leg (date, account_id, series_id, quantity, price, kind)
        SELECT date, account_id, series_id, -quantity, price, 'expiry' FROM ended JOIN trades_mark USING (series_id)
        WHERE date = %(day)s AND quantity <> 0 ORDER BY account_id, series_id
        """,
        day=day,
        ending=sql.array(ending),
    )


def _source(price: Price) -> str:
    return Mark.Source.ADOPTED if price.adopted else Mark.Source.SUPPLIED
