"""What a change of reference data does to work under way: it is refused, or it converts that work as it is stored."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from django.db import transaction
from django.db.models import Model

from core.db import locks
from core.errors import Conflict
from core.facts import say

# Each is given the stored record, which is None for a new one, and the changed record.
Obstacles = Callable[[Any, Any], Iterable[str]]
Conversion = Callable[[Any, Any], None]
SHOWN = 5

_obstacles: dict[type[Model], list[tuple[tuple[str, ...], Any]]] = defaultdict(list)
_conversions: dict[type[Model], list[tuple[tuple[str, ...], Any]]] = defaultdict(list)


def refuses(model: type[Model], *fields: str) -> Callable[[Obstacles], Obstacles]:
    """Register what stands in the way of a change to these fields. With none named, of any change or new record."""
    return lambda find: _obstacles[model].append((fields, find)) or find  # type: ignore[func-returns-value]


def converts(model: type[Model], *fields: str) -> Callable[[Conversion], Conversion]:
    return lambda convert: _conversions[model].append((fields, convert)) or convert  # type: ignore[func-returns-value]


def hold(model: type[Model]) -> None:
    """Before reading a record in order to change it, so that nothing else changes it in between."""
    if model in _obstacles:
        locks.acquire([locks.DAY])


def obstacles(record: Model) -> list[str]:
    stored = _stored(record) if type(record) in _obstacles else None
    found = [line for find in _reached(_obstacles, stored, record) for line in find(stored, record)]
    return found[:SHOWN]


@contextmanager
def guarded(record: Model) -> Iterator[None]:
    """Store the record inside this."""
    if type(record) not in _obstacles and type(record) not in _conversions:
        yield
        return
    with transaction.atomic():
        stored = _stored(record)
        conversions = _reached(_conversions, stored, record)
        if conversions or _reached(_obstacles, stored, record):
            locks.acquire([locks.DAY])
            if found := obstacles(record):
                raise Conflict(
                    say("Work under way stands in the way of this change to {record}.", record=record),
                    code="under_way",
                    details=found,
                )
        yield
        for convert in conversions:
            convert(stored, record)


def _stored(record: Model) -> Model | None:
    return type(record)._default_manager.filter(pk=record.pk).first() if record.pk else None


def _reached(
    register: dict[type[Model], list[tuple[tuple[str, ...], Any]]], stored: Model | None, record: Model
) -> list[Any]:
    return [
        handler
        for fields, handler in register.get(type(record), ())
        if not fields or (stored and any(getattr(stored, name) != getattr(record, name) for name in fields))
    ]
