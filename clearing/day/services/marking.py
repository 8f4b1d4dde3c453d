"""The first half of the close: a price for every series held, each position's cash, and expiries."""

from contextlib import suppress
from datetime import date
from decimal import Decimal
from functools import partial
from typing import NamedTuple

from django.db.models import Exists, OuterRef, Q

from clearing.margin import model as models
from clearing.risk.model import Model
from clearing.trades.models import Mark, Position
from core import money, sql
from core.errors import MissingData, gather
from instruments import final_prices
from instruments.models import Series
from instruments.selectors.market import Level, Market
from settlement.services.delivery import notification


class _Mark(NamedTuple):
    series: int
    style: str
    flow: int  # its place among the flows at the end of MARK
    is_option: bool
    change: Decimal  # in pesos, of one contract that was held all day
    price: Decimal
    previous: Decimal
    pesos: Decimal
    per: int


# One pass over the positions stores each one's cash, and sums it by account for netting.
MARK = """
    WITH marks AS (
        SELECT * FROM unnest(
            %(series)s::bigint[], %(style)s::text[], %(flow)s::integer[], %(is_option)s::boolean[],
            %(change)s::numeric[], %(price)s::numeric[], %(previous)s::numeric[], %(pesos)s::numeric[], %(per)s::integer[]
        ) marks(series_id, style, flow, is_option, change, price, previous, pesos, per)
    ), marked AS (
        INSERT INTO day_positionclose (date, account_id, series_id, quantity, traded, amount, premium)
        SELECT %(day)s, account_id, series_id, quantity, CASE WHEN traded_on = %(day)s THEN day_quantity ELSE 0 END,
            CASE
                WHEN style = 'waits' THEN 0
                WHEN style = 'daily' AND traded_on <> %(day)s THEN quantity * change
                WHEN style = 'daily' THEN (quantity * price - (quantity - day_quantity) * previous - day_cost) * pesos
                WHEN is_option THEN quantity * price * pesos
                ELSE (quantity * price - cost) * pesos / per
            END,
            CASE WHEN is_option AND traded_on = %(day)s THEN -day_cost * pesos ELSE 0 END
        FROM trades_position JOIN marks USING (series_id)
        RETURNING account_id, series_id, amount, premium  -- rounded by their columns, half away from zero
    )
    INSERT INTO flows
    SELECT session, account_id, concept, amount
    FROM (
        SELECT account_id, sum(amount) FILTER (WHERE flow = 0) variation, sum(amount) FILTER (WHERE flow = 1) last_mark,
            sum(amount) FILTER (WHERE flow = 2 AND amount <> 0) at_expiry, sum(premium) FILTER (WHERE premium <> 0) premium
        FROM marked JOIN marks USING (series_id) WHERE amount <> 0 OR premium <> 0 GROUP BY 1
    ) sums, LATERAL (VALUES
        ('daily-settlement', 'variation', variation),
        ('daily-settlement', 'expiry', last_mark),
        ('expiry-settlement', 'expiry', at_expiry),
        ('daily-settlement', 'premium', premium)
    ) flows(session, concept, amount)
    WHERE amount <> 0
"""


class Marking:
    """Resolving prices comes first and writes nothing, so that a missing one stops the close whole."""

    def __init__(self, market: Market) -> None:
        self.market, self.day = market, market.day
        positions = Position.objects.filter(series=OuterRef("pk"))
        held = Series.objects.annotate(is_held=Exists(positions.exclude(quantity=0)))
        self.series = list(held.filter(Exists(positions)).select_related("product"))
        last = [one for one in self.series if one.final_day == self.day]
        # The future on a suspended share settles in cash (art. 2.7.2.8).
        self.to_deliver = [
            one
            for one in last
            if one.product.delivered and one.product.underlying not in market.rules.suspended_shares
        ]
        self.ending = {one.pk for one in last if one not in self.to_deliver}
        # A series in which everyone is flat needs no price: its cash is the difference of its trades.
        priced = [one for one in self.series if one.is_held]
        self.live: list[Series] = [one for one in priced if one.pk not in self.ending]
        found = gather(self._model, *(partial(self._price, one) for one in priced))
        self.model: Model = found[0]
        theoretical = {contract.code: Decimal(f"{contract.price:.6f}") for contract in self.model.contracts}
        self.prices: dict[int, Decimal] = {
            one.pk: theoretical[one.code] if price is None else price
            for one, price in zip(priced, found[1:], strict=True)
        }

    def store(self, previous: date) -> None:
        finals = {one.pk for one in self.series if one.final_day == self.day}
        Mark.objects.bulk_create(
            Mark(date=self.day, series_id=pk, price=price, is_final=pk in finals)
            for pk, price in self.prices.items()
        )
        before = dict(Mark.objects.filter(date=previous).values_list("series", "price"))
        marks = [self._mark(one, before.get(one.pk, money.ZERO)) for one in self.series]
        sql.execute(
            MARK, day=self.day, **{name: [getattr(one, name) for one in marks] for name in _Mark._fields}
        )
        self._expire()
        for one in self.to_deliver:
            if one.pk in self.prices:
                notification.begin(one, self.prices[one.pk], one.positions.values_list("account", "quantity"))

    def _mark(self, series: Series, previous: Decimal) -> _Mark:
        price, (pesos, per) = self.prices.get(series.pk, money.ZERO), series.point
        daily = series.product.settles_daily
        # Expiry-only products are paid in the expiry session, and all else, premiums too, in the daily one.
        flow = 0 if daily and series.final_day > self.day else 1 if daily else 2
        style = "daily" if daily else "waits" if series.pk not in self.ending else series.product.kind
        change = ((price - previous) * pesos).normalize()
        return _Mark(series.pk, style, flow, bool(series.right), change, price, previous, pesos, per)

    def _model(self) -> Model:
        # A delivered future has no close on its last day: it is margined at its final price.
        fixed = [one for one in self.live if one.final_day <= self.day]
        levels = {}
        for one in fixed:
            with suppress(MissingData):  # `_price` lists it
                levels[one.key] = Level(self._price(one))
        known = [one for one in self.live if one.final_day > self.day or one.key in levels]
        return models.build(self.market.with_levels(levels), known)

    def _price(self, series: Series) -> Decimal | None:
        """None for a live option, whose theoretical price comes with the margin model."""
        if series.final_day > self.day:
            return None if series.right else self.market.price(series)
        if series.final_day < self.day and (fixed := series.marks.filter(is_final=True).first()):
            return fixed.price  # it awaits delivery, and no longer varies
        final = final_prices.final_price(self.market, series)
        return final_prices.payoff(series, final) if series.right else final

    def _expire(self) -> None:
        sql.execute(
            """
            INSERT INTO trades_leg (date, account_id, series_id, quantity, price, kind)
            SELECT date, account_id, series_id, -quantity, price, 'expiry'
            FROM trades_position JOIN trades_mark USING (series_id)
            WHERE date = %(day)s AND series_id = ANY(%(ending)s::bigint[]) AND quantity <> 0
            """,
            day=self.day,
            ending=list(self.ending),
        )
        # A swap that is closed out stays until it matures, since its gain is paid only then.
        Position.objects.filter(Q(series__in=self.ending) | Q(quantity=0, series__start=None)).delete()
