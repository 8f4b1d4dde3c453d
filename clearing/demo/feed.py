"""What the outside world would send the demo: trades as each session opens, and prices for the close."""

import io
import random
from collections.abc import Iterable, Sequence
from datetime import date, timedelta
from typing import Any

from clearing.day.models import Session
from clearing.day.services import timetable
from clearing.demo import market
from clearing.trades.services import intake
from core import clock
from core.audit import Change
from core.tables import Source, write_csv
from core.tables.loading import Import
from instruments import listing
from instruments.calendar import DAY, add_months
from instruments.models import Product, ProductStatus, ProductTerms, Series, SessionKind
from instruments.models.market import SeriesKey
from instruments.selectors.rules import Rulebook, rulebook
from instruments.services import market_data
from members.models import Account, Venue

VENUE, DELIVERED = "DEMO", "DEMO-DEL"
STORY_MEMBERS = r"^(CEIBA|PARAMO|GUADUA|TAYRONA|GUAJIRA|CHOCO)\d+$"  # which trade only as their stories say
# Each product's trades in a day, and its lot.
TRADED = {
    "TRM": (3, 10),
    "TRX": (1, 50),
    "NDF": (2, 250_000),
    "TRM-OPT": (1, 5),
    "COL-MINI": (1, 20),
    "ECOPETROL-DEL": (1, 20),
    "ISA-FUT": (1, 5),
    "ECOPETROL-OPT": (1, 10),
    **{f"{bond}-FUT": (1, 2) for bond in market.BONDS},
    "ELM": (1, 2),
    "ELS": (1, 20),
    "OIS-FUT": (1, 4),
}


def attach() -> None:
    timetable.ON_OPENING.setdefault(SessionKind.ACCEPTANCE, []).append(send_trades)
    timetable.ON_OPENING[SessionKind.CLOSE].insert(0, lambda session: send_prices(session.date))


def send_trades(session: Session) -> None:
    rules, chance = rulebook(session.date), random.Random(f"{session.date} {session.scope}")
    traders = Account.objects.filter(kind__in=["own", "third-party"], segment="derivatives")
    accounts = list(traders.exclude(member__code__regex=STORY_MEMBERS))
    drafts = []
    for code, (count, lot) in TRADED.items():
        for number in range(count if rules.products[code].hours == session.scope else 0):
            series, (buyer, seller) = _series(rules, code, chance), chance.sample(accounts, 2)
            terms = {
                "id": f"{session.date:%y%m%d}-{code[:14]}-{number + 1}",
                "quantity": lot * chance.randint(1, 4),
                "price": market.price(rules, series, rules.calendar.add(session.date, -1)),
                "buyer": buyer.code,
                "seller": seller.code,
            }
            drafts.append(intake.draft(series.key._asdict() | terms))
    intake.submit(venue=Venue.objects.get(code=VENUE), drafts=drafts)


def send_prices(day: date, *, since: date | None = None) -> None:
    rules = rulebook(day)
    held = list(Series.objects.filter(final_day__gte=day, positions__isnull=False).distinct())
    header = ("date", *SeriesKey._fields, "price", "volatility")
    _load(header, market.closes(rules, held, list(TRADED)))
    _load(("date", "name", "value"), market.fixings(rules, since=since or rules.calendar.add(day, -1) + DAY))


def invent_delivered_future(change: Change) -> Product:
    """On any agreed day, since the real ones are delivered only once a quarter."""
    dated = {"effective_from": clock.today(), "article": "Invented for the demo"}
    product = Product.objects.get(code="ISA-FUT")
    product.code, product.name, product.delivered, product._state.adding = (
        DELIVERED,
        "Delivered future (invented)",
        True,
        True,
    )
    change.save(product)
    change.save(
        ProductTerms(
            product=product,
            anchor="agreed",
            last_trading_lag=-2,
            settlement_lag=0,
            delivery_segment="equities",
            **dated,
        )
    )
    change.save(ProductStatus(product=product, status=ProductStatus.Status.ACTIVE, **dated))
    return product


def _series(rules: Rulebook, code: str, chance: random.Random) -> Series:
    product = rules.products[code]
    if product.kind == product.Kind.FORWARD:
        day = add_months(rules.day.replace(day=1), chance.randint(1, 4)) + timedelta(days=14)
        return listing.resolve(rules, SeriesKey(code, day.isoformat()))
    series = chance.choice(listing.listed(rules, code)[:2])
    if not product.is_option:
        return series
    ladder = listing.strikes(rules, code, market.level(product.underlying, rules.day))
    strike = chance.choice([rung for rung in ladder[40:61] if rung % 100 == 0])
    return listing.resolve(rules, SeriesKey(code, series.expiry, strike, chance.choice("CP")))


def _load(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    text = io.StringIO()
    write_csv(text, header, rows)
    source = Source("the demo's feed", text.getvalue().encode())
    Import(source, Change.by_system("demo", "Invented for the demo"), confirm=True).run(market_data.load)
