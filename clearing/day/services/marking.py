"""The first half of the close: a price for every series held, each position's cash, and expiries."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from decimal import Decimal
from functools import partial

from django.db.models import Exists, OuterRef, Q

from clearing.margin import model as models
from clearing.risk.model import Model
from clearing.trades.models import Mark, Position
from core import money, sql
from core.errors import MissingData, gather
from instruments import final_prices
from instruments.models import Series, SessionKind
from instruments.selectors.market import Level, Market
from settlement.models import Concept
from settlement.services.delivery import notification
from settlement.services.netting import Flow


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
        sql.execute(
            """
            INSERT INTO day_positionclose (date, account_id, series_id, quantity, traded, amount, premium)
            SELECT %(day)s, account_id, series_id, quantity, traded,
                round(CASE
                    WHEN style = 'daily' THEN (quantity * price - (quantity - traded) * previous - paid) * pesos
                    WHEN NOT ends THEN 0
                    WHEN style = 'option' THEN quantity * price * pesos
                    ELSE (quantity * price - cost) * pesos / per
                END, 2),
                CASE WHEN style = 'option' THEN round(-paid * pesos, 2) ELSE 0 END
            FROM trades_position
            JOIN unnest(
                %(ids)s::bigint[], %(styles)s::text[], %(ends)s::boolean[], %(prices)s::numeric[],
                %(previous)s::numeric[], %(pesos)s::numeric[], %(per)s::integer[]
            ) marks(series_id, style, ends, price, previous, pesos, per) USING (series_id),
            LATERAL (
                SELECT CASE WHEN traded_on = %(day)s THEN day_quantity ELSE 0 END traded,
                       CASE WHEN traded_on = %(day)s THEN day_cost ELSE 0 END paid
            ) today
            ORDER BY account_id, series_id
            """,
            day=self.day,
            ids=[one.pk for one in self.series],
            styles=["daily" if one.product.settles_daily else one.product.kind for one in self.series],
            ends=[one.pk in self.ending for one in self.series],
            prices=[self.prices.get(one.pk, money.ZERO) for one in self.series],
            previous=[before.get(one.pk, money.ZERO) for one in self.series],
            pesos=[one.point[0] for one in self.series],
            per=[one.point[1] for one in self.series],
        )
        self._expire()
        for one in self.to_deliver:
            if one.pk in self.prices:
                notification.begin(one, self.prices[one.pk], one.positions.values_list("account", "quantity"))

    def flows(self) -> Iterator[Flow]:
        """Expiry-only products are paid in the expiry session, and all else, premiums too, in the daily one."""
        for account, variation, last_mark, at_expiry, premium in sql.rows(
            """
            SELECT account_id,
                sum(amount) FILTER (WHERE daily AND NOT final), sum(amount) FILTER (WHERE daily AND final),
                sum(amount) FILTER (WHERE NOT daily), sum(premium)
            FROM day_positionclose
            JOIN unnest(%(ids)s::bigint[], %(daily)s::boolean[], %(final)s::boolean[])
                kinds(series_id, daily, final) USING (series_id)
            WHERE date = %(day)s GROUP BY 1 ORDER BY 1
            """,
            day=self.day,
            ids=[one.pk for one in self.series],
            daily=[one.product.settles_daily for one in self.series],
            final=[one.final_day <= self.day for one in self.series],
        ):
            for session, concept, amount in (
                (SessionKind.DAILY_SETTLEMENT, Concept.VARIATION, variation),
                (SessionKind.DAILY_SETTLEMENT, Concept.EXPIRY, last_mark),
                (SessionKind.EXPIRY_SETTLEMENT, Concept.EXPIRY, at_expiry),
                (SessionKind.DAILY_SETTLEMENT, Concept.PREMIUM, premium),
            ):
                if amount:
                    yield Flow(session, account, concept, amount)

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
