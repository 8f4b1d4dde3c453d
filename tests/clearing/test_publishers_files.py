"""Files as their publishers write them, and those that must not be taken for what they are not."""

import io
import time
from datetime import date

import openpyxl
import pytest

from clearing.margin import offline
from clearing.site import uploads
from clearing.site.file_kinds import IMPORTERS
from core.audit import Change
from core.errors import Refused
from core.tables import Options, Source
from core.tables.loading import Import
from core.web.reports import Report
from gateways.services.reconciliation import depository
from instruments.models import Fixing
from members.models import Member
from tests.house import D, day

pytestmark = pytest.mark.django_db
HOURS = ";".join(map(str, range(24)))
FLAT = ";".join(["310,5"] * 24)
BOND = "TFIT16300632"


def load(source, name=None, kind="market", **more):
    return Import(source, Change.by_system("test", "A test"), name=name, **more).run(IMPORTERS[kind].load)


def text(content, name="file.csv", encoding="utf-8"):
    return Source(name, content.encode(encoding))


def workbook(rows, formats=()):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for cell, number_format in dict(formats).items():
        book.active[cell].number_format = number_format
    book.save(saved)
    return Source("file.xlsx", saved.getvalue())


def on(when):
    return dict(
        Fixing.objects.filter(date=when).exclude(name__startswith="POWER:").values_list("name", "value")
    )


@pytest.mark.parametrize(
    ("path", "name", "when", "values"),
    [
        ("wrong-series/bond-yield.csv", None, 13, {f"YIELD:{BOND}": "10.15"}),
        ("literal-percent/ibr.xlsx", None, 13, {"IBR-ON": "11.9"}),
        ("banrep/ibr.csv", None, 13, {"IBR-ON": "11.901"}),
        ("banrep/graficador.xlsx", None, 15, {"IBR-ON": "11.905"}),
        ("banrep/graficador-trm.xlsx", None, 13, {"TRM": "3901.11"}),
        ("bvc/RVLocal_20240313.csv", None, 13, {"ISA": 18000}),
        ("gaps/yahoo.csv", "ECOPETROL", 15, {"ECOPETROL": 2115}),
        ("gaps/bvc.csv", None, 22, {"ISA": 18000}),
        ("named-column/colcap.csv", None, 13, {"COLCAP": "1301.5"}),
        ("named-column/wide.csv", None, 13, {"ISA": 18000, "ECOPETROL": 2100}),
        ("named-column/uvr.csv", None, 13, {"UVR": "362.1234"}),
        ("simem/hours.csv", None, 13, {"POWER": "310.5"}),
        ("simem/versions.csv", None, 13, {"POWER": "310.5"}),
        ("unheaded-column/xm.xlsx", None, 13, {"POWER": "310.5"}),
        ("other-formats/trm.json", None, 13, {"TRM": "3901.11"}),
        ("other-formats/html.xls", None, 13, {"TRM": "3901.11"}),
        ("other-formats/strict.xlsx", None, 13, {"TRM": "3901.11"}),
        ("other-formats/yfinance.csv", None, 13, {"ISA": 18000}),
        ("slow-refusal/formatted.xlsx", None, 13, {"S1": "2000.5"}),
    ],
)
def test_shared_cases_that_load(shared, path, name, when, values):
    began = time.process_time()
    load(Source.from_path(shared / "cases/files" / path), name)
    assert on(date(2024, 3, when)) == {series: D(value) for series, value in values.items()}
    assert time.process_time() - began < 10


@pytest.mark.parametrize(
    ("path", "name", "cause"),
    [
        ("wrong-series/xm-international.xlsx", None, "Internacional.*not POWER"),
        ("wrong-series/ibr-3-months.csv", "IBR-ON", "tres meses.*not IBR-ON"),
        ("wrong-series/trm-monthly-mean.csv", None, "Promedio mensual.*not TRM"),
        ("wrong-series/year-value.csv", None, "does not say that it holds the minimum wage"),
        ("half-converted-dates/history.xlsx", "ECOPETROL", "day and month swapped"),
        ("no-plausibility/fraction.csv", None, "usually from 0.5 to 40.*--confirm"),
        ("no-plausibility/future-close.csv", "ECOPETROL", "has not come yet.*--confirm"),
    ],
)
def test_shared_cases_that_are_refused(shared, path, name, cause):
    with pytest.raises(Refused, match=cause):
        load(Source.from_path(shared / "cases/files" / path), name)


def test_shared_cases_of_margin_and_members(command, shared, examples):
    cases, calculator = shared / "cases/files", examples / "calculator"

    def margin(folder, prices):
        options = ("--prices", prices, "--fixings", calculator / "fixings.csv", "--date", "2023-11-20")
        return command("margin", cases / folder / "positions.csv", *options).split()[1:]

    assert margin("ignored-side", calculator / "prices.csv") == ["A,0.00", "B,6815000.00"]
    assert margin("literal-percent", cases / "literal-percent/prices.xlsx") == ["A,13437705.90"]
    load(Source.from_path(cases / "wrong-series/members-millions.csv"), kind="members")
    assert Member.objects.get(code="UNO").technical_equity == 500_000_000_000


@pytest.mark.parametrize(
    ("source", "name", "values"),
    [
        (text("Date,Close\n2024-05-14,2345.5", "ECOPETROL.CL.csv"), None, {"ECOPETROL": "2345.5"}),
        (text("Data,Otwarcie,Zamkniecie\n2024-05-14,1,1400.5"), "COLCAP", {"COLCAP": "1400.5"}),
        (text("<TICKER>,<PER>,<DATE>,<CLOSE>\nGEB,D,20240514,2400"), None, {"GEB": 2400}),
        (text('"Date","Price","Change %"\n"05/14/2024","2,345","0.45%"'), "ISA", {"ISA": 2345}),
        (text('"Fecha","Último"\n"14.05.2024","10,150"'), f"YIELD:{BOND}", {f"YIELD:{BOND}": "10.15"}),
        (text("Fecha;Valor hoy;Valor ayer\n2024-05-14;1,400.50;1,390.00"), "COLCAP", {"COLCAP": "1400.5"}),
        (text("Fecha;Índice COLCAP;Variación COLCAP\n2024/05/14;1400,5;0,2"), None, {"COLCAP": "1400.5"}),
        (
            text("Fecha;NemotÃ©cnico;Ãšltimo precio\n2024-05-14;ISA;18000\n2024-05-14;GEB;0"),
            None,
            {"ISA": 18000},
        ),
        (
            text(
                "Price,Close,Close,High\nTicker,ISA.CL,ETB.CL,ISA.CL\nDate,,,\n2024-05-14,18000.0,70.0,18100.0"
            ),
            None,
            {"ISA": 18000, "ETB": 70},
        ),
        (text("IBR overnight nominal\nFecha;IBR\n14/05/2024;11,001"), None, {"IBR-ON": "11.001"}),
        (
            text("Fecha;Plazo;Tasa nominal\n14/05/2024;3 meses;10,5\n14/05/2024;Overnight;11,1"),
            None,
            {"IBR-ON": "11.1"},
        ),
        (
            text(f"Precio de bolsa ($/MWh)\nFecha;{HOURS}\n2024-05-14" + ";310500" * 24),
            None,
            {"POWER": "310.5"},
        ),
        (text(f"Fecha;{HOURS[2:]};24\n2024-05-14;{FLAT}"), None, {"POWER": "310.5"}),
        (
            text(f"Fecha;{HOURS};Versión\n2024-05-14;{FLAT};TX3\n2024-05-14" + ";9" * 24 + ";TXF"),
            None,
            {"POWER": "310.5"},
        ),
        (
            text('{"result": {"records": [{"Fecha": "2024-05-14", "TRM": 3900.125}]}}'),
            None,
            {"TRM": "3900.125"},
        ),
        (text("Fecha;Nemotécnico;Valor;Precio cierre\n2024-05-14;ISA;36000;18000"), None, {"ISA": 18000}),
        (text("Date,Yield\n2024-05-14,10.5", f"{BOND}.csv"), None, {f"YIELD:{BOND}": "10.5"}),
        (workbook([["Date,Close"], ["2024-05-14,2345.5"]]), "ISA", {"ISA": "2345.5"}),
        (
            workbook([["Fecha", "IBR nominal"], ["2024-05-14", 0.111]], {"B2": "0.0%"}),
            None,
            {"IBR-ON": "11.1"},
        ),
        (
            workbook([["Fecha", "IBR nominal"], ["2024-05-14", 11.1]], {"B2": r"0.0\%"}),
            None,
            {"IBR-ON": "11.1"},
        ),
    ],
)
def test_other_exports(source, name, values):
    load(source, name)
    assert on("2024-05-14") == {series: D(value) for series, value in values.items()}


@pytest.mark.parametrize(
    ("source", "name", "cause"),
    [
        (text("Date,Close\n2024-05-14,2345.5", "ECOPETROL.CL.csv"), "ISA", "ECOPETROL.*not ISA"),
        (text("Date,Price\n2024-05-14,3900.5", "USD_COP Historical Data.csv"), "TRM", "not TRM"),
        (text("Tasa interbancaria (TIB)\nFecha;Valor\n2024-05-14;11,5"), "IBR-ON", "not IBR-ON"),
        (text("Fecha;Tasa\n2024-05-14;10,5"), BOND, "holds a rate"),
        (text("Fecha;Cierre (USD)\n2024-05-14;110,5"), "ISA", "foreign currency"),
        (text("Currency in USD\nDate,Close\n2024-05-14,110.5"), "ISA", "foreign currency"),
        (text("Fecha;Cierre;Moneda\n2024-05-14;110,5;EUR"), "ISA", "foreign currency"),
        (
            workbook([["Date", "Close"], ["2024-05-14", 110.5]], {"B2": "[$USD] 0.0"}),
            "ISA",
            "foreign currency",
        ),
        (text("Date,Close\n2024-05-14,11.5"), "ECOPETROL", "usually from"),
        (
            text("Date,Close\n2024-03-01,2100\n2024-04-01,2200\n2024-05-01,2300"),
            "ISA",
            "a week or more apart",
        ),
        (text("Date,Close\n05/14/2024,2100\n2024-10-05,2200"), "ISA", "swapped"),
        (text("Fecha;TRM\n1985-05-14;900"), None, "did not exist"),
        (text("Fecha;TRM;Versión\n2024-05-14;3900;preliminar"), None, "not a known version"),
        (text(f"Demanda real\nFecha;{HOURS}\n2024-05-14;{FLAT}"), None, "not POWER"),
        (text("CodigoVariable,FechaHora,Valor\nPB_Int,2024-05-14 00:00,300"), None, "PB_Int"),
        (text("CodigoVariable,FechaHora,Valor\nPB_Nal,2024-05-14 00:00,300"), None, "lacks 23 of its 24"),
        (text("Nemotécnico;Último precio\nISA;18000"), None, "must give one day"),
        (
            text("date,name,value\n2024-05-14,TRM,x\n2024-05-15,TRM,-1\n2024-05-14,IBR-ON,0.11"),
            None,
            "(?s)row 2.*not a number.*row 3.*row 4.*usually",
        ),
    ],
)
def test_what_is_not_taken_for_something_else(source, name, cause):
    with pytest.raises(Refused, match=cause):
        load(source, name)
    assert not Fixing.objects.exists()


def test_the_preview_says_what_was_read_as_what():
    done = load(text("Date,Open,Close\n2024-05-16,1,2115\n2024-05-15,null,null\n2024-05-14,1,2105"), "ISA")
    assert done.summary == "2 new, 1 skipped"
    assert done.notes == [
        "Read as a history of closes.",
        "ISA (pesos): 2 read, from 2105 on 2024-05-14 to 2115 on 2024-05-16.",
        "Skipped, for no value: 1 of the rows.",
        "Columns not read: Open.",
    ]


def test_an_implausible_figure_loads_once_confirmed_and_margin_warns_of_it():
    load(text("date,name,value\n2024-05-14,IBR-ON,0.119"), confirm=True)
    assert on("2024-05-14") == {"IBR-ON": D("0.119")}
    prices, warnings = (
        "date,product,expiry,strike,right,volatility\n2023-11-20,TRM-OPT,2023-12,4100,C,0.16",
        [],
    )
    offline.read_market(text(prices), None, Options(), day("2023-11-20"), warnings.append)
    assert len(warnings) == 1 and "is 0.16, and is usually from 1 to 300" in warnings[0]


def positions(heading, *cells, product="TRM;2023-12"):
    lines = [f"account;product;expiry;{heading}", *(f"A;{product};{cell}" for cell in cells)]
    read = offline.read_positions(text("\n".join(lines)), Options(), day("2023-11-20"))
    return [stake.quantity for stake in read["A"]]


def test_a_side_signs_a_position_under_any_heading():
    assert positions("quantity;B/S", "3;B", "4;S") == [3, -4]
    assert positions("quantity;Posición", "3;L", "4;C") == [3, -4]
    assert positions("quantity;x", "3;Corta", "-4;Short") == [-3, -4]
    assert positions("quantity", "3;Venta") == [-3]
    assert positions("Cantidad (miles de USD)", "5", product="NDF;2024-01-15") == [5000]


@pytest.mark.parametrize(
    ("heading", "cells", "cause"),
    [
        ("quantity;side", ["-3;buy"], "negative"),
        ("quantity;side", ["3;buy", "3;"], "row 3.*not a side"),
        ("quantity;Posición", ["3;C"], "not a side"),
        ("quantity;Tipo", ["3;Venta"], "row 2"),
        ("quantity;Estado", ["3;Vigente", "3;Cerrada"], "row 3, column Estado"),
        ("Cantidad (USD)", ["50000"], "foreign currency"),
        ("quantity;strike", ["x;", "1;4000"], "(?s)row 2.*row 3"),
    ],
)
def test_positions_whose_meaning_is_in_doubt(heading, cells, cause):
    with pytest.raises(Refused, match=cause):
        positions(heading, *cells)


@pytest.mark.parametrize(
    "content",
    [
        "Cifras en millones de pesos\n{};Patrimonio técnico\n{};2500,5",
        "{};Patrimonio técnico en miles de pesos\n{};2500500",
        "{};Patrimonio técnico;Unidad\n{};2,5005;miles de millones",
        "{};Patrimonio técnico\n{};2500,5\nNota: valores en millones",
    ],
)
def test_an_amount_is_read_in_its_unit(content):
    done = load(text(content.format("Miembro;Nombre;Tipo", "UNO;Uno;general")), kind="members")
    assert Member.objects.get(code="UNO").technical_equity == 2_500_500_000
    assert "is multiplied by 1,000" in done.notes[0]


@pytest.mark.parametrize("encoding", ["mac-roman", "cp850"])
def test_an_old_encoding_is_named(encoding):
    with pytest.raises(Refused, match="Macintosh or DOS"):
        load(text("Miembro;Nombre;Tipo\nUNO;Peña;general", encoding=encoding), kind="members")


def test_one_day_s_closes_are_dated_by_a_title_in_words_which_the_name_may_not_contradict():
    content = "Cierre del 13 de marzo de 2024\nGenerado el 14/03/2024\nNemotécnico;Último precio\nISA;18000\nTotal;18000"
    with pytest.raises(Refused, match="must give one day"):
        load(text(content, "RVLocal_20240312.csv"))
    load(text(content))
    assert on("2024-03-13") == {"ISA": 18000}


def test_the_depository_s_holdings_are_of_the_day_in_their_title():
    table = "Saldos al {}\nasset,quantity\nISA,5"
    assert depository.read(text(table.format("13/03/2024"))) == ({"ISA": 5}, day("2024-03-13"))
    with pytest.raises(Refused, match="not one day"):
        depository.read(text(table.format("12/03/2024")))


def test_positions_of_another_day_may_be_tried_but_are_not_that_day_s():
    file = text("Posiciones al 17/11/2023\naccount,product,expiry,quantity\nA,TRM,2023-12,1")
    assert list(offline.read_positions(file, Options(), day("2023-11-20"))) == ["A"]
    with pytest.raises(Refused, match="the close is that of 2023-11-20"):
        offline.read_positions(file, Options(), day("2023-11-20"), is_of_day=True)


def test_positions_of_two_closes_are_not_added_together():
    rows = "date,account,product,expiry,quantity\n2023-11-16,A,TRM,2023-12,1\n{},A,TRM,2024-01,1"
    assert (
        len(offline.read_positions(text(rows.format("2023-11-16")), Options(), day("2023-11-20"))["A"]) == 2
    )
    with pytest.raises(Refused, match="This row is of 2023-11-17, and the close is that of 2023-11-16"):
        offline.read_positions(text(rows.format("2023-11-17")), Options(), day("2023-11-20"))


def test_the_preview_of_opening_books_finds_what_is_short_by_its_name():
    rows = [(D(5), "A1"), (D(0), "B1"), (None, "N1"), (D(7), "X1")]
    report = Report("opening", "", {"short": "", "account": ""}, rows, "")
    importer = IMPORTERS["opening-positions"]._replace(report=lambda: report)
    assert uploads._cover(importer) == ["4 accounts hold something, of which 2 are short by 12.00 in all."]


def test_the_manual_s_spanish_headings_are_read():
    load(
        text("Código;Nombre;Tipo;Intermediario del mercado cambiario\nCEIBA;Ceiba;general;Sí"), kind="members"
    )
    load(text("Código;Miembro;Tipo\nC1;CEIBA;Propia"), kind="accounts")
    fixings = "Fecha;{};Valor\n2024-03-13;ISA;18000\n2024-03-13;COLCAP;1280"
    with pytest.raises(Refused, match=r"head it name \(nombre\)"):
        load(text(fixings.format("Indicador")))
    load(text(fixings.format("Nombre")))
    assert Member.objects.get(accounts__code="C1").fx_intermediary
    assert on("2024-03-13") == {"ISA": 18000, "COLCAP": 1280}
