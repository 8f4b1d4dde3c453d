"""Set-based work that the ORM cannot say, or says one row at a time."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from operator import attrgetter
from typing import Any, TypeVar

import numpy as np
import psycopg
from django.db import DEFAULT_DB_ALIAS, connection, models, transaction
from django.db.models.base import ModelState
from numpy.typing import NDArray

from core import limits
from core.db import texts

Record = TypeVar("Record", bound=models.Model)


@contextmanager
def within(work: limits.Work) -> Iterator[None]:
    """These time limits in place of the process's own. It also serves as a decorator."""
    with connection.within(work):  # type: ignore[attr-defined]
        yield


def execute(statement: str, **parameters: Any) -> int:
    with connection.cursor() as cursor:
        cursor.execute(statement, parameters)
        return int(cursor.rowcount)


def rows(query: str, **parameters: Any) -> list[tuple[Any, ...]]:
    with connection.cursor() as cursor:
        cursor.execute(query, parameters)
        return list(cursor.fetchall())


@contextmanager
def snapshot() -> Iterator[None]:
    """Every query inside sees the books as they stood at the first."""
    outermost = not connection.in_atomic_block
    with transaction.atomic():
        if outermost:
            execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY")
        yield


def stream(query: str, **parameters: Any) -> Iterator[tuple[Any, ...]]:
    """Any number of rows, a few at a time. The caller is in a transaction."""
    with connection.chunked_cursor() as cursor:
        cursor.execute(query, parameters)
        while some := cursor.fetchmany(2000):
            yield from some


def value(query: str, **parameters: Any) -> Any:
    """The first cell, or None. On a hot path, building a query in the ORM costs more than running it."""
    found = rows(query, **parameters)
    return found[0][0] if found else None


def records(model: type[Record], where: str, **parameters: Any) -> list[Record]:
    """Whole rows, for a hot path. It suits a model whose fields need no converting. `where` may go on to order or lock."""
    fields = model._meta.concrete_fields
    columns = ", ".join(f'"{field.column}"' for field in fields)
    found = rows(f"SELECT {columns} FROM {model._meta.db_table} WHERE {where}", **parameters)
    names = [field.attname for field in fields]
    made = [model.__new__(model) for _ in found]
    sentences = [field.attname for field in fields if isinstance(field, texts.SentenceField)]
    for record, row in zip(
        made, found, strict=True
    ):  # as unpickling does, in a fifth of the constructor's time
        record.__dict__.update(zip(names, row, strict=True), _state=ModelState())
        record._state.adding, record._state.db = False, DEFAULT_DB_ALIAS
        for name in sentences:
            record.__dict__[name] = texts.unpack(record.__dict__[name])
    return made


def insert(model: type[models.Model], fields: Sequence[str], values: Iterable[Sequence[Any]]) -> None:
    """Any number of rows in one COPY. It leaves no history, so it is not for reference data."""
    names = {field.name: field.column for field in model._meta.concrete_fields}
    columns = ", ".join(f'"{names[field]}"' for field in fields)
    values = list(values)  # a lazy query cannot run while the connection is copying
    with (
        connection.wrap_database_errors,
        connection.cursor() as cursor,
        cursor.copy(f"COPY {model._meta.db_table} ({columns}) FROM STDIN") as copy,
    ):
        for row in values:
            copy.write_row(row)


def create(unsaved: Sequence[models.Model]) -> None:
    """As `bulk_create`, in a fifth of the time, for a model whose fields need no converting."""
    meta = unsaved[0]._meta
    ids = rows(
        "SELECT nextval((SELECT pg_get_serial_sequence(%(table)s, 'id')::regclass)) FROM generate_series(1, %(count)s)",
        table=meta.db_table,
        count=len(unsaved),
    )
    for record, (pk,) in zip(unsaved, ids, strict=True):
        record.pk, record._state.adding, record._state.db = pk, False, DEFAULT_DB_ALIAS
    values = attrgetter(*(field.attname for field in meta.concrete_fields))
    insert(type(unsaved[0]), [field.name for field in meta.concrete_fields], map(values, unsaved))


def update(changed: Sequence[models.Model], fields: Sequence[str]) -> None:
    """As `bulk_update`, for fields that hold numbers."""
    meta, arrays = changed[0]._meta, {name: array(map(attrgetter(name), changed)) for name in ("pk", *fields)}
    columns = ", ".join(f"%({name})s::numeric[]" for name in fields)
    names = ", ".join(fields)
    execute(
        f"""
        UPDATE {meta.db_table} SET ({names}) = ROW({", ".join(f"given.{name}" for name in fields)})
        FROM unnest(%(pk)s::bigint[], {columns}) given(pk, {names}) WHERE id = pk
        """,
        **arrays,
    )


def integer_columns(source: str, *columns: str, **parameters: Any) -> list[NDArray[np.int64]]:
    """Some bigint columns, none of them null, read in binary straight into arrays. `source` follows FROM."""
    packed = ", ".join(f"string_agg(int8send({name}), '')" for name in columns)
    connection.ensure_connection()
    with connection.wrap_database_errors, psycopg.Cursor(connection.connection) as cursor:
        [row] = cursor.execute(f"SELECT {packed} FROM {source}", parameters, binary=True, prepare=False)
    return [np.frombuffer(data or b"", ">i8").astype(np.int64) for data in row]


def array(items: Iterable[object]) -> str:
    """A parameter to cast to an array. The driver takes ten times as long over a list. It is not for users' text."""
    return "{" + ",".join(["NULL" if item is None else str(item) for item in items]) + "}"
