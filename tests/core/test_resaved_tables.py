"""A file that was saved again reads the same or is refused, and so is one whose title gives another day."""

import io
from datetime import date

import openpyxl
import pytest
from django.utils import timezone

from core import tables
from core.tables import BadFile, Column, Kind, Options, Problems, as_of
from tests.house import D, source

NAME, FIGURE, DAY = Column("name"), Column("x", Kind.NUMBER), Column("date", Kind.DATE)


def values(content, column, options=None):
    return [row[column.name] for row in tables.read(source(content), [NAME, column], options)]


def workbook(*cells, number_format="General"):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["name", "x"])
    for row, cell in enumerate(cells, 2):
        book.active.append(["a", cell])
        book.active.cell(row, 2).number_format = number_format
    book.save(saved)
    return saved.getvalue()


def test_a_total_is_no_row_even_where_it_would_read_as_one():
    assert values("name,x\nA,1\nB,2\nTotal,3\n```", FIGURE) == [1, 2]
    assert values("name,date\nTotal,2024-03-13", DAY) == [date(2024, 3, 13)]


def test_a_last_row_with_a_bad_cell_is_no_note():
    columns = [NAME, Column("member", Kind.CODE), Column("kind", Kind.CHOICE, choices={"general": "general"})]
    with pytest.raises(BadFile, match="row 3, column kind"):
        tables.read(source("name,member,kind\nBanco Uno,M1,general\nBanco Dos,M2,generl"), columns)


def test_a_comma_after_spaced_thousands_is_the_decimal_mark():
    assert values("name;x\nA;126 000,125", FIGURE) == [D("126000.125")]
    with pytest.raises(BadFile, match="not written like the rest"):
        values("name;x\nA;1.5\nB;2.5\nC;126 000,125", FIGURE)


def test_numbers_that_a_spreadsheet_converted_only_in_part_are_refused():
    with pytest.raises(BadFile, match="row 3, column x: '93125' may have lost its decimal mark"):
        values(workbook("93.12", 93125), FIGURE)
    assert values(workbook("4057.02", 4060, 4061.5), FIGURE) == [D("4057.02"), 4060, D("4061.5")]


def test_a_code_keeps_its_zeros_and_is_refused_without_its_digits():
    assert values(workbook(12, number_format="0000"), Column("x", Kind.CODE)) == ["0012"]
    with pytest.raises(BadFile, match="lost its last digits"):
        values("name;x\n1,23457E+11;1", FIGURE)


SPOILERS = {
    "ascii": lambda text: text.encode("ascii", "replace"),
    "opened as UTF-8": lambda text: text.encode("cp1252").decode("utf-8", "replace"),
    "opened on a Macintosh": lambda text: text.encode().decode("mac_roman"),
}


@pytest.mark.parametrize("spoil", SPOILERS.values(), ids=SPOILERS)
def test_a_lost_letter_refuses_a_name_and_does_not_hide_a_column(spoil):
    with pytest.raises(BadFile, match="lost a letter"):
        values(spoil("name,x\nPeña,1"), FIGURE)
    optional = Column("purpose", Kind.CODE, ("propósito",), required=False)
    assert values(spoil("name,Propósito\na.co/b?id=1,individual"), optional) == ["individual"]
    with pytest.raises(BadFile, match="foreign currency"):
        values(spoil("name,x (dólares)\nA,1"), FIGURE)


@pytest.mark.parametrize("encoding", ["cp850", "mac_roman"])
@pytest.mark.parametrize("name", ["GÓMEZ", "DÍAZ", "Álvaro"])
def test_capitals_from_dos_or_a_macintosh_are_refused(name, encoding):
    with pytest.raises(BadFile, match="Macintosh or DOS"):
        values(f"name,x\n{name},1".encode(encoding), FIGURE)
    assert tables.read(source(f"name\n{name}".encode("cp1252")), [NAME]).rows == [{"name": name}]


@pytest.mark.parametrize("name", ["Peña", "GÓMEZ", "José Luis", "Cañón"])
def test_utf_7_is_refused(name):
    with pytest.raises(BadFile, match="is not text in UTF-8"):
        values(f"name,x\n{name},1".encode("utf-7"), FIGURE)


@pytest.mark.parametrize("spelling", ["%y/%m/%d", "%y-%m-%d", "%y-%b-%d"])
def test_a_short_year_that_may_come_first_is_ambiguous(spelling):
    for days in (
        [date(2023, 11, 3), date(2023, 11, 7)],
        [date(2023, 11, 20)],
        [timezone.now().date().replace(day=3)],
    ):
        with pytest.raises(BadFile, match="its year may come first"):
            values("name,date\n" + "\n".join(f"A,{day:{spelling}}" for day in days), DAY)


def test_a_short_year_that_comes_last_is_read():
    assert values("name,date\nA,20/11/23\nA,21/11/23", DAY) == [date(2023, 11, 20), date(2023, 11, 21)]
    yearly = "name,date\nA,15/01/22\nA,15/01/23"
    assert values(yearly, DAY, Options(dates="dmy")) == [date(2022, 1, 15), date(2023, 1, 15)]


def contradicts(title, options=None):
    problems = Problems("file.csv")
    table = tables.read(source(f"{title}\nname;x\nA;1"), [NAME, FIGURE, as_of.COLUMN], options)
    as_of.rows(table, date(2023, 11, 7), problems)
    return bool(problems.found)


@pytest.mark.parametrize(
    "title",
    [
        "Posiciones al {}/11/2023",
        "Fecha de corte:;2023-11-{} 00:00:00",
        "Posiciones {} de noviembre de 2023",
        "Positions as of November {}, 2023",
        "Cierre {}-nov-23, generado el 08/11/2023",
        "Informe 202311{}",
        "Fecha: 07/11/2023\nCorte: {}.11.2023",
        "Liquidación del 01/11/2023 al {}/11/2023",
        "Liquidación del 01 al {} de noviembre de 2023",
    ],
)
def test_a_title_s_day_must_be_the_close(title):
    assert not contradicts(title.format("07"))
    assert contradicts(title.format("03")) and contradicts(title.format("17"))


def test_a_title_s_other_dates_say_nothing_of_the_close():
    for title in [
        "Generado el 20/11/2023",
        "Actualizado al 20/11/2023",
        "Vencimiento 2023-12-13",
        "NIT 900.182.389-4",
    ]:
        assert not contradicts(title)
    assert not contradicts("Al 11/07/2023") and contradicts("Al 11/07/2023", Options(dates="dmy"))


@pytest.mark.parametrize(
    ("title", "days", "row"),
    [
        ("Precios del 13/03/2024", [13, 13], None),
        ("Precios del 13/03/2024", [14, 14], 3),
        ("Precios al 31/03/2024", [1, 27], None),
        ("Precios al 13/03/2024", [1, 27], 4),
        ("Del 13/03/2024 al 28/03/2024", [14], None),
        ("Del 13/03/2024 al 28/03/2024", [27, 1], 4),
        ("Desde el 27 de noviembre de 1991. Descargado el 18/03/2024", [14], None),
    ],
)
def test_a_title_s_days_must_cover_the_rows(title, days, row):
    text = f"{title}\nname,date\n" + "\n".join(f"A,2024-03-{day:02}" for day in days)
    if row is None:
        assert [one.day for one in values(text, DAY)] == days
    else:
        with pytest.raises(BadFile, match=f"row {row}, column date: .* title says"):
            values(text, DAY)
