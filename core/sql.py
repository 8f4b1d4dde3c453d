"""Set-based work that the ORM cannot say, or says one row at a time."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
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


def integer_columns(query: str, *, columns: int) -> NDArray[np.int64]:
    """A query's bigint columns, none of them null, read in binary straight into arrays."""
    with (
        connection.wrap_database_errors,
        connection.cursor() as cursor,
        cursor.copy(f"COPY ({query}) TO STDOUT (FORMAT binary)") as copy,
    ):
        data = b"".join(copy)
    # 19 bytes of header and 2 of trailer. Each row is a count of fields, then each field's length and value.
    row = np.dtype([("count", ">i2"), ("fields", [("length", ">i4"), ("value", ">i8")], (columns,))])
    return np.frombuffer(data[19:-2], dtype=row)["fields"]["value"].T.astype(np.int64)
