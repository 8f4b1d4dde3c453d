"""Writing whole columns of numbers, in PostgreSQL's binary form, which neither side has to print or parse."""

from collections.abc import Mapping
from datetime import date
from typing import Any, NamedTuple

import numpy as np
from django.db import connection
from numpy.typing import NDArray

HEADER, TRAILER = b"PGCOPY\n\xff\r\n\0" + bytes(8), b"\xff\xff"
EPOCH = date(2000, 1, 1)
NEGATIVE = 0x4000


class Centavos(NamedTuple):
    """For a numeric column of pesos. Each is below 10**18."""

    values: NDArray[np.int64] | int


def copy(table: str, rows: int, columns: Mapping[str, date | Centavos | NDArray[np.int64] | int]) -> None:
    """A whole number goes to a bigint. A single value serves every row."""
    cells = [_cells(one) for one in columns.values()]
    fields = [
        field for own in cells for field in [(">i4", sum(np.dtype(kind).itemsize for kind, _ in own)), *own]
    ]
    fields.insert(0, (">i2", len(columns)))
    data = np.empty(rows, ",".join(kind for kind, _ in fields))
    data[:] = tuple(0 if isinstance(value, np.ndarray) else value for _, value in fields)
    for place, (_, value) in enumerate(fields):
        if isinstance(value, np.ndarray):
            data[f"f{place}"] = value
    with (
        connection.wrap_database_errors,
        connection.cursor() as cursor,
        cursor.copy(f"COPY {table} ({', '.join(columns)}) FROM STDIN (FORMAT binary)") as stream,
    ):
        for chunk in (HEADER, data.view(np.uint8).data, TRAILER):
            stream.write(chunk)


def _cells(value: Any) -> list[tuple[str, Any]]:
    if isinstance(value, date):
        return [(">i4", (value - EPOCH).days)]
    if not isinstance(value, Centavos):
        return [(">i8", value)]
    # The number of digits in base 10,000, the power of the first, the sign, the decimals shown, and the digits.
    pesos, centavos = np.divmod(np.abs(value.values), 100)
    digits = (
        [*(pesos // 10_000**power % 10_000 for power in (3, 2, 1, 0)), centavos * 100]
        if np.any(value.values)
        else []
    )
    return [(">i2", one) for one in (len(digits), 3, (value.values < 0) * NEGATIVE, 2, *digits)]
