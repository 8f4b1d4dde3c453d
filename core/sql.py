"""Set-based work that the ORM cannot say, or says one row at a time."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import psycopg
from django.db import connection, models
from numpy.typing import NDArray


def execute(statement: str, **parameters: Any) -> int:
    with connection.cursor() as cursor:
        cursor.execute(statement, parameters)
        return int(cursor.rowcount)


def rows(query: str, **parameters: Any) -> list[tuple[Any, ...]]:
    with connection.cursor() as cursor:
        cursor.execute(query, parameters)
        return list(cursor.fetchall())


def value(query: str, **parameters: Any) -> Any:
    """The first cell, or None. On a hot path, building a query in the ORM costs more than running it."""
    found = rows(query, **parameters)
    return found[0][0] if found else None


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
