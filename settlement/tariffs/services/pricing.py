"""The rate of a charge, and the sentence that explains it."""

from collections.abc import Callable, Iterable
from datetime import date
from decimal import Decimal
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

from django.db.models import F, Sum

from core import money
from core.db import snapshots
from core.db.fields import MAX_AMOUNT
from core.errors import Refused, cause
from core.facts import say
from instruments import final_prices
from instruments.calendar import DAY, add_months
from instruments.selectors import market as markets
from instruments.selectors.rules import in_force, rulebook
from instruments.services.shipped import add_missing, load_files, rows
from members.selectors import in_structure
from settlement.tariffs.models import Charge, Fee, Tariff

Basis = Tariff.Basis
Priced = tuple[Decimal, str]

# Business days to the close that fixes a month's mean (art. 2.7.2.11). It prices fees from the day after (art. 10.1).
MEAN_FIXED_AFTER = 5
MEASURES = {Fee.RELEASES: "in the month", Fee.AGENT_CHANGE: "in the quarter"}


def load_shipped() -> None:
    load_files(
        (Path(__file__).parent.parent / "rulebook").glob("*.toml"),
        lambda data, change: add_missing(
            [Tariff(**row) for row in rows(data)], ("fee", "applies_to", "effective_from"), change
        ),
    )


class _Lookups(NamedTuple):
    """Each is asked once for a whole run of charges."""

    tariff: Callable[[str, str, date], Tariff | None]
    market: Callable[[date], markets.Market]
    volume: Callable[[Tariff, int, str, date], Decimal]


def price(charges: Iterable[Charge]) -> None:
    """Set each one's rate and status, by the tariff of its own day."""
    once = _Lookups(cache(find), cache(markets.closing), cache(_volume))
    for charge in charges:
        try:
            found = _rate(charge, charge.fee, once)
            if found and max(abs(charge.quantity), 1) * abs(found[0]) >= MAX_AMOUNT:
                raise Refused(
                    say("Its tariff would make it over {max_amount:,} pesos.", max_amount=MAX_AMOUNT)
                )
        except (Refused, ArithmeticError, LookupError) as error:  # one wrong tariff must not stop a close
            charge.status, charge.explanation = Charge.Status.WAITING, cause(error)
        else:
            charge.status = Charge.Status.ACCRUED if found else Charge.Status.UNBILLED
            charge.rate, charge.explanation = (
                (money.rounded(found[0], 12), found[1]) if found else (None, "No tariff covers this")
            )


def find(fee: str, subject: str, day: date) -> Tariff | None:
    """The most particular tariff that applies."""
    names = [subject, ""]
    if product := rulebook(day).products.get(subject):
        names[1:1] = [f"{product.family}:{product.kind}", product.kind]
    tariffs = _tariffs(day, snapshots.stamp("rules"))
    return next((tariffs[fee, name] for name in names if (fee, name) in tariffs), None)


@lru_cache(maxsize=4)
def _tariffs(day: date, stamp: object) -> dict[tuple[str, str], Tariff]:
    return {(row.fee, row.applies_to): row for row in in_force(Tariff, day)}


def _rate(charge: Charge, fee: str, once: _Lookups) -> Priced | None:
    tariff = once.tariff(fee, charge.subject, charge.date)
    if tariff is None:
        return None
    rate, month, source = (
        tariff.rate_at(charge.measure),
        charge.date.replace(day=1),
        say("(art. {article})", article=tariff.article),
    )
    shown, last_month = money.plain(rate), add_months(month, -1)
    match tariff.basis:
        case Basis.PERCENT:
            return rate / 100, say("{shown}% of the amount {source}", shown=shown, source=source)
        case Basis.PERCENT_STEPS:
            return (
                -rate / 100,
                say(
                    "{shown}% off, for rank {subject} with {measure:,} contracts {source}",
                    shown=shown,
                    subject=charge.subject,
                    measure=charge.measure,
                    source=source,
                ),
            )
        case Basis.WAGES:
            wage = once.market(charge.date).fixings.wage(charge.date)
            return rate * wage, say(
                "{shown} minimum wages of {wage:,.0f$} {source}", shown=shown, wage=wage, source=source
            )
        case Basis.LEGAL_RATE:
            legal = once.market(charge.date).fixings.latest("LATE-RATE", charge.date).value * rate
            return (1 + legal / 100) ** (Decimal(charge.measure) / 365) - 1, say(
                "{legal}% a year, effective, for {measure} days {source}",
                legal=money.plain(legal),
                measure=charge.measure,
                source=source,
            )
        case Basis.MULTIPLE:
            base = _rate(charge, Fee.CLEARING, once)
            return base and (
                rate * base[0],
                say("{shown} times the clearing fee: {base}", shown=shown, base=base[1]),
            )
        case Basis.CLOSE | Basis.MEAN:
            market = once.market(charge.date)
            product = market.rules.products[charge.subject]
            last_day = market.rules.calendar.preceding(month - DAY)
            if tariff.basis == Basis.MEAN:
                if charge.date <= market.rules.calendar.add(last_day, MEAN_FIXED_AFTER):
                    last_month = add_months(last_month, -1)
                level = final_prices.month_mean(market.fixings, product.underlying, last_month)
            else:
                level = market.fixings.on(product.underlying, last_day)
            size = money.plain(product.multiplier)
            return (
                product.multiplier * level * rate / 100,
                say(
                    "{shown}% of {size} × {level}, the {basis} of {last_month:%Y-%m} {source}",
                    shown=shown,
                    size=size,
                    level=money.plain(level),
                    basis=tariff.basis,
                    last_month=last_month,
                    source=source,
                ),
            )
        case Basis.VOLUME:
            volume = once.volume(tariff, charge.member.clearing_member_id, charge.subject, last_month)
            return tariff.rate_at(volume), say(
                "The tier for a volume of {volume:,f} in {last_month:%Y-%m} {source}",
                volume=volume.normalize(),
                last_month=last_month,
                source=source,
            )
        case Basis.STEPS:
            tier = sum(charge.measure > bound for bound in tariff.bounds)
            edges = (
                say("up to {bound}", bound=tariff.bounds[tier])
                if tier < len(tariff.bounds)
                else say("past {bound}", bound=tariff.bounds[-1])
                if tier
                else "of any size"
            )
            return rate, say(
                "The tier {edges} {measures} {source}",
                edges=edges,
                measures=MEASURES.get(Fee(fee), "by term or rank"),
                source=source,
            )
    return rate, say("A flat rate {source}", source=source)


def _volume(tariff: Tariff, clearing_member_id: int, product: str, month: date) -> Decimal:
    cleared = Charge.objects.filter(
        in_structure(clearing_member_id, "member"), fee=Fee.CLEARING, subject=product
    )
    weighted = F("quantity") + F("on_exchange") * (tariff.exchange_weight - 1)
    return cleared.filter(date__gte=month, date__lt=add_months(month, 1)).aggregate(
        total=Sum(weighted, default=0)
    )["total"]
