import csv
import io
import json
from datetime import date, datetime
from decimal import Decimal
from itertools import count, islice

import pytest
from openpyxl import load_workbook

from core.tables import streams

TEXTS = ["=1+1", "+57 1", "-x", "@sum", "a\r=1+1", "<b>&amp;\x00\uffff ñ"]


def workbook(*tables):
    return load_workbook(io.BytesIO(b"".join(streams.as_xlsx(tables))))


def test_a_full_sheet_goes_on_in_another(monkeypatch):
    monkeypatch.setattr(streams, "SHEET_ROWS", 3)
    book = workbook(("a", ["n"], [[n] for n in range(5)]), ("none", ["n"], []), ("b", ["m"], [[7], [8]]))
    assert {sheet.title: [cell for (cell,) in sheet.values] for sheet in book} == {
        "a": ["n", 0, 1],
        "a-2": ["n", 2, 3],
        "a-3": ["n", 4],
        "b": ["m", 7, 8],
    }


def test_a_workbook_rounds_nothing_and_runs_nothing():
    figures = [
        Decimal("-9999999999999.99"),
        Decimal("99999999999999.99"),
        Decimal("1E+17"),
        None,
        date(2024, 2, 29),
    ]
    _, numbers, texts = workbook(("a", ["x"], [figures, TEXTS])).active
    assert [one.value for one in numbers[:5]] == [
        -9999999999999.99,
        "99999999999999.99",
        10**17,
        None,
        datetime.fromisoformat("2024-02-29"),
    ]
    assert {one.data_type for one in texts} == {"s"}
    assert [one.value for one in texts] == [*TEXTS[:4], "a\n=1+1", "<b>&amp;   ñ"]


def test_text_stays_text_in_csv_and_whole_in_json():
    row = [*TEXTS[:5], Decimal("-1E+3"), None]
    _, found = csv.reader(io.StringIO(b"".join(streams.as_csv(["x"], [row])).decode(), newline=""))
    assert found == ["'=1+1", "'+57 1", "'-x", "'@sum", "a\r=1+1", "-1000", ""]
    found = json.loads(b"".join(streams.as_json({"of": "A"}, "abcdefg", [row])))
    assert found == {"of": "A", "lines": [dict(zip("abcdef", [*TEXTS[:5], "-1000"], strict=True))]}


@pytest.mark.parametrize(
    "write",
    [
        streams.as_csv,
        lambda *table: streams.as_json({}, *table),
        lambda *table: streams.as_xlsx([("a", *table)]),
    ],
)
def test_rows_are_sent_before_the_rest_are_read(write):
    numbers = count()
    assert all(islice(write(["n"], ([n] for n in islice(numbers, 10**6))), 3))
    assert next(numbers) < 50_000
