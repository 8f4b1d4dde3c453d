"""Loading the rulebook files that ship with the product. Loading only adds: it never overwrites a row."""

import hashlib
import tomllib
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any

from django.db import transaction

from core.audit import Change, Record
from core.facts import say
from instruments.models import (
    Bond,
    Figure,
    MarginEdition,
    MarginParameters,
    OffsetRule,
    Product,
    ProductStatus,
    ProductTerms,
    SessionHours,
    ShippedFile,
)
from instruments.services.editions import copy_edition

FOLDER = Path(__file__).parent.parent / "rulebook"
LOADER = "rulebook"  # the user in whose name they are loaded

Data = dict[str, Any]


def load() -> None:
    load_files(FOLDER.glob("timetable*.toml"), _timetable)
    load_files(FOLDER.glob("figures*.toml"), _figures)
    load_files(FOLDER.glob("products*.toml"), _products)
    load_files(FOLDER.glob("margin*.toml"), _edition)


def load_files(paths: Iterator[Path], loader: Callable[[Data, Change], None]) -> None:
    for path in sorted(paths):
        text = path.read_text("utf-8")
        digest = hashlib.sha256(text.encode()).hexdigest()
        if not ShippedFile.objects.filter(name=path.name, digest=digest).exists():
            with transaction.atomic():
                change = Change.by_system(LOADER, say("Loaded from {name}", name=path.name))
                loader(tomllib.loads(text, parse_float=Decimal), change)
                ShippedFile.objects.update_or_create(name=path.name, defaults={"digest": digest})


def rows(table: Data) -> list[Data]:
    """A table's rows, each with the keys that the table gives for all of them."""
    shared = {key: value for key, value in table.items() if key != "rows"}
    return [shared | row for row in table.get("rows", [{}])]


def figures() -> dict[str, str]:
    """The meaning of each single figure that this release knows."""
    tables = (tomllib.loads(path.read_text("utf-8")) for path in sorted(FOLDER.glob("figures*.toml")))
    return {row["name"]: row["meaning"] for table in tables for row in rows(table)}


def untouched(model: Any) -> set[int]:
    """The rows that were shipped, and that nobody has saved since."""
    saves = model.history.values_list("id", flat=True)
    ours = {"history_user__username": f"system:{LOADER}"}
    return set(saves.filter(**ours)) - set(saves.exclude(**ours))


def add_missing(records: Sequence[Record], key: Sequence[str], change: Change) -> None:
    if records:
        stored = set(type(records[0])._default_manager.values_list(*key))
        change.create_all([row for row in records if tuple(getattr(row, name) for name in key) not in stored])


def _timetable(data: Data, change: Change) -> None:
    add_missing([SessionHours(**row) for row in rows(data)], ("kind", "scope", "effective_from"), change)


def _figures(data: Data, change: Change) -> None:
    add_missing([Figure(**row) for row in rows(data)], ("name", "effective_from"), change)


def _products(data: Data, change: Change) -> None:
    products, statuses = [], []
    terms: list[ProductTerms] = []
    for row in (row for table in data["products"] for row in rows(table)):
        code, article = row["code"], row["article"]
        since, named_terms, changes = row.pop("since"), row.pop("terms"), row.pop("statuses", [])
        own_terms = row.pop("own_terms", {})
        products.append(Product(**{"margin_class": code} | row))
        versions = {}  # terms that were replaced before the product's start fall away
        for version in data["terms"][named_terms]:
            dated = {"effective_from": since, "article": article} | version | own_terms
            dated["effective_from"] = max(dated["effective_from"], since)
            versions[dated["effective_from"]] = ProductTerms(product_id=code, **dated)
        terms += versions.values()
        for status in [{"effective_from": since, "status": "active"}, *changes]:
            statuses.append(ProductStatus(product_id=code, **{"article": article} | status))
    add_missing([Bond(**row) for row in data.get("bonds", [])], ("code",), change)
    add_missing(products, ("code",), change)
    add_missing(terms, ("product_id", "effective_from"), change)
    add_missing(statuses, ("product_id", "effective_from"), change)


def _edition(data: Data, change: Change) -> None:
    dated = {"effective_from": data["effective_from"], "article": data["article"]}
    if MarginEdition.objects.filter(effective_from=dated["effective_from"]).exists():
        return
    if "same_as" in data:
        source = MarginEdition.objects.get(effective_from=data["same_as"])
        copy_edition(source, **dated, change=change, without=data["without"])
        return
    edition = change.save(MarginEdition(**dated))
    parameters = [row for table in data["parameters"] for row in rows(table)]
    change.create_all(
        [MarginParameters(edition=edition, **{"classes": [row["name"]]} | row) for row in parameters]
    )
    offsets = [row for table in data["offsets"] for row in rows(table)]
    change.create_all([OffsetRule(edition=edition, order=10 * n, **row) for n, row in enumerate(offsets, 1)])
