import csv
import io
from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from core import tables
from core.errors import TooLarge
from core.tables import BadFile, Column, Kind, Options, Source
from tests.house import D, moment, source
from tests.spellings import DATES, NUMBERS

NAME = Column("name", Kind.TEXT)


def column(kind, *cells, options=None):
    text = io.StringIO()
    csv.writer(text, delimiter=";").writerows([["name", "x"], *(["a", cell] for cell in cells)])
    return [row["x"] for row in tables.read(source(text.getvalue()), [NAME, Column("x", kind)], options)]


@pytest.mark.parametrize("spelling", NUMBERS)
@given(
    numbers=st.lists(
        st.builds(lambda n, places: D(n).scaleb(-places), st.integers(-(10**12), 10**12), st.integers(0, 6)),
        min_size=1,
        max_size=5,
    )
)
def test_numbers_round_trip_or_are_called_ambiguous(spelling, numbers):
    cells, mark = (
        map(NUMBERS[spelling], numbers),
        "point" if NUMBERS[spelling](D("0.5")).endswith(".5") else "comma",
    )
    cells = list(cells)
    assert column(Kind.NUMBER, *cells, options=Options(decimal=mark)) == numbers
    try:
        assert column(Kind.NUMBER, *cells) == numbers
    except BadFile as refusal:
        assert "is ambiguous" in str(refusal)


@pytest.mark.parametrize("spelling", DATES)
@given(days=st.lists(st.dates(date(1991, 1, 1), date(2060, 12, 31)), min_size=1, max_size=5))
def test_dates_round_trip_or_are_called_ambiguous(spelling, days):
    cells = [DATES[spelling](day) for day in days]
    assert column(Kind.DATE, *cells, options=Options(dates="mdy" if spelling == "mdy" else "dmy")) == days
    try:
        assert column(Kind.DATE, *cells) == days
    except BadFile as refusal:
        if spelling != "dmy-short" or "its year may come first" not in str(refusal):
            assert "is ambiguous" in str(refusal) and all(day.day <= 12 for day in days)


def test_the_whole_column_decides():
    assert column(Kind.NUMBER, "4.153", "4.153,91") == [4153, D("4153.91")]
    assert column(Kind.NUMBER, "4.153", "4.15") == [D("4.153"), D("4.15")]
    assert column(Kind.DATE, "03/04/2024", "04/13/2024")[0] == date(2024, 3, 4)
    assert (
        column(Kind.TIME, "13/04/2024 2:05 p. m.", "2024-04-13T19:05:00Z") == [moment("2024-04-13 14:05")] * 2
    )


@pytest.mark.parametrize(
    ("kind", "cells", "message"),
    [
        (Kind.NUMBER, ["4.153", "7"], "row 2, column x: '4.153' is ambiguous: 4.153 or 4153.*--decimal"),
        (Kind.DATE, ["03/04/2024"], "ambiguous: 2024-04-03 or 2024-03-04.*--dates"),
        (Kind.NUMBER, ["1.5", "2.5", "3,5"], "row 4, column x: '3,5' is not written like the rest"),
        (Kind.NUMBER, ["NaN", "1", "#N/A", ""], r"(?s)row 2.*row 4.*row 5, column x: it is empty"),
        (Kind.WHOLE, ["1.5"], "not a whole number"),
        (Kind.AMOUNT, ["0.001"], "at most two decimals"),
        (Kind.DATE, ["2023-02-29"], "not a date"),
        (Kind.TIME, ["2023-02-28"], "has no hour"),
    ],
)
def test_every_bad_cell_is_named(kind, cells, message):
    with pytest.raises(BadFile, match=message):
        column(kind, *cells)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "no header row"),
        (b"name\nA", "row 1: the header lacks x"),
        (b"name,x,X\nA,1,2", "both name the column x"),
        (b"name,x\nA,4,5", "row 2: it has more cells"),
        (b"name,x\nA,1\nB", "row 3, column x: it is empty"),  # cut short, and no note
        (b'name,x\n"A,1\nB,2\n', "quotation mark"),
        ("name,x\nPeña,1\n".encode() + b"Ni\xf1o,2", "mixes UTF-8"),
        (b"PK\x03\x04broken", "not a readable .xlsx"),
        (b"\xd0\xcf\x11\xe0", "old or protected Excel"),
    ],
)
def test_a_broken_file_says_how(content, message):
    with pytest.raises(BadFile, match=message):
        tables.read(source(content), [NAME, Column("x", Kind.NUMBER)])


def test_a_file_past_the_limit_is_refused():
    with pytest.raises(TooLarge):
        Source("big.csv", bytes(tables.MAX_BYTES + 1))


def test_an_export_keeps_formulas_as_text_and_negative_numbers_as_numbers():
    out = io.StringIO()
    tables.write_csv(out, ["a", "b"], [["=1+1", D("-5.00")]])
    assert out.getvalue() == "a,b\n'=1+1,-5.00\n"


def test_a_carriage_return_in_an_export_begins_no_row():
    tables.write_csv(out := io.StringIO(), ["a", "b"], [["x\r=1+1", "y\r\n"]])
    assert out.getvalue() == 'a,b\n"x\r=1+1","y\r\n"\n'
