"""What a member needs to reproduce a close's margins: the close's file, and its own positions.

Both are made from rows that the database keeps from changing, so they are the same whenever they are asked for.
"""

from collections.abc import Iterator
from decimal import Decimal
from typing import Any, TypedDict

from django.db.models import Exists, OuterRef, Q, QuerySet, Sum

from clearing.day.models import Close
from clearing.day.statement.scope import Scope
from clearing.margin import close_file
from clearing.risk.inputs import BY_RANK
from clearing.trades.models import Leg, Mark
from core import money
from instruments.models import Series

POSITIONS = ("account", "product", "expiry", "strike", "right", "quantity", "start", "trade_price", "date")


class Notes(TypedDict):
    """Stored with the close's model."""

    fixings: list[list[str]]  # name, date and value
    maturities: dict[str, str]  # of the swaps that outlive it, closed out or not
    unvalued: list[str]


def file(close: Close) -> bytes:
    model, notes = close.model, _notes(close)
    names = [group["name"] for group in model["groups"]]
    swaps = Series.objects.filter(code__in=notes["maturities"]).values_list("code", "start", "multiplier")
    return close_file.write(
        {
            "date": close.date,
            "edition": model["edition"],
            "rule": "by-rank" if model["format"] == BY_RANK else "by-month",
            "prices": [
                {"series": code, "price": price, "is_final": is_final}
                for code, price, is_final in sorted(
                    _marks(close).values_list("series__code", "price", "is_final")
                )
            ],
            "fixings": [
                {"name": name, "date": day, "value": Decimal(value)} for name, day, value in notes["fixings"]
            ],
            "groups": model["groups"],
            "offsets": [
                one | {"first": names[one["first"]], "second": names[one["second"]]}
                for one in model["offsets"]
            ],
            "contracts": [one | {"group": names[one["group"]]} for one in model["contracts"]],
            "swaps": [
                {
                    "series": code,
                    "start": start,
                    "maturity": notes["maturities"][code],
                    "multiplier": multiplier,
                }
                for code, start, multiplier in sorted(swaps)
            ],
            "unvalued": notes["unvalued"],
        }
    )


def ended(close: Close) -> set[int]:
    """The series whose positions ended with the close. A future that awaits delivery is still margined."""
    finals = Mark.objects.filter(date=close.date, is_final=True).values_list("series", "series__code")
    live = {*_margined(close), *close.model.get("notes", {}).get("unvalued", ())}
    return {pk for pk, code in finals if code not in live}


def positions(statement: Scope) -> Iterator[tuple[Any, ...]]:
    """Those that were margined, under `POSITIONS`. A swap has a row for each rate at which it was traded."""
    day, close = statement.date, statement.close
    named = ("account__code", "series__product_id", "series__expiry", "series__strike", "series__right")
    held = statement.positions.filter(series__start=None).exclude(quantity=0).exclude(series__in=ended(close))
    for account, product, expiry, strike, right, quantity in held.values_list(*named, "quantity").iterator():
        yield account, product, expiry, strike and money.plain(strike), right, quantity, None, None, day
    legs = Leg.objects.filter(
        Exists(statement.positions.filter(account=OuterRef("account"), series=OuterRef("series"))),
        series__code__in=_notes(close)["maturities"],
        date__lte=day,
    )
    lot = (*named, "series__start", "price")
    for *terms, start, rate, quantity in (
        legs.values_list(*lot).annotate(net=Sum("quantity")).order_by(*lot).iterator()
    ):
        yield *terms, quantity, start, money.plain(rate), day


def _marks(close: Close) -> QuerySet[Mark]:
    """Those that the close itself stored. A conversion or a mend may add others to its date."""
    is_own = Q(is_final=True) | Q(series__code__in=_margined(close)) | ~Q(source__in=["", Mark.Source.MEND])
    return Mark.objects.filter(is_own, date=close.date)


def _margined(close: Close) -> list[str]:
    return [one["code"] for one in close.model["contracts"]]


def _notes(close: Close) -> Notes:
    """The first release kept none, and closed no day with a series that it could not value."""
    if "notes" in close.model:
        return close.model["notes"]
    traded = Leg.objects.filter(series=OuterRef("pk"), date__lte=close.date)
    swaps = Series.objects.filter(Exists(traded), start__isnull=False, final_day__gt=close.date)
    then = {one["code"]: one["expiry"] for one in close.model["contracts"]}
    maturities = {one.code: then.get(one.code, one.expiry_date.isoformat()) for one in swaps}
    return Notes(fixings=[], maturities=maturities, unvalued=[])
