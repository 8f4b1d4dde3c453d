import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import transaction
from django.utils import translation

from clearing.day.services.opening.collateral import COLUMNS, PURPOSES
from collateral import selectors as collateral
from collateral.models import Purpose
from core import tables
from core.errors import Refused
from core.tables import BadFile
from core.tables.columns import fold
from core.tables.loading import Import
from instruments.models import Fixing, Segment
from instruments.selectors.rules import rulebook
from members.models import Account, Member
from members.services import files
from tests.house import D, day, source
from tests.spellings import FORMS, save_folder


@pytest.fixture
def load(command, tmp_path):
    def run(text, *options):
        (tmp_path / "file.csv").write_text(text, "utf-8")
        command("load", tmp_path / "file.csv", *options)

    return run


def stored(name):
    return {str(on): value for on, value in Fixing.objects.filter(name=name).values_list("date", "value")}


@pytest.mark.slow
def test_the_three_trm_files_agree(command, shared):
    command("load", shared / "market/banrep_serankua_trm_1991_2023-03.xlsx")
    # A value that differed from a stored one would be refused.
    for name in ("banrep_suameca_trm_1991_2025-10.csv", "datosgovco_trm_1991_2026-03.csv"):
        command("load", shared / "market" / name)
    assert (
        Fixing.objects.count() == Fixing.history.count() == (day("2026-03-17") - day("1991-11-27")).days + 1
    )
    assert (
        command("fixings", "TRM", "--from", "2020-03-20", "--to", "2020-03-20")
        == "date,value\n2020-03-20,4153.91\n"
    )


@pytest.mark.slow
def test_each_xm_file_loads_and_the_second_needs_confirmation(command, shared):
    workbook, history = (
        shared / "market/xm_precio_bolsa_2023.xlsx",
        shared / "market/xm_api_values_hour_2000_2026-06.csv",
    )
    command("load", history)
    assert stored("POWER")["2000-01-02"] == D("33.03479")  # 23 hours at 32.28479 and one 18 higher
    with pytest.raises(BadFile, match=r"POWER on 2023-\d\d-\d\d is stored as .*--confirm"):
        command("load", workbook)
    command("load", workbook, "--confirm")
    assert Fixing.history.filter(history_type="~").exists()


def test_other_publishers_files(command, shared):
    with pytest.raises(BadFile, match="effective rate"):
        command("load", shared / "market/banrep_ibr_overnight_EFFECTIVE_2008_2024-07.csv", "--as", "IBR-ON")
    for name in ("banrep_ibr_overnight_2020_2024-08.csv", "banrep_smmlv_1984_2022.xlsx"):
        command("load", shared / "market" / name)
    assert (stored("IBR-ON")["2020-01-02"], stored("SMMLV")["2015-01-01"]) == (D("4.114"), 644_350)


@pytest.mark.parametrize(
    ("text", "options", "name", "value"),
    [
        ("VALOR,UNIDAD,VIGENCIADESDE,VIGENCIAHASTA\n2345.50,COP,13/01/2024,15/01/2024", [], "TRM", "2345.5"),
        ("Fecha;IBR_efectiva_porc;IBR_nominal_porc\n15/01/2024;12,990;12,050", [], "IBR-ON", "12.05"),
        (
            "Date,Open,High,Low,Close,Adj Close,Volume\n2024-01-15,1,2,1,2345.5,2000,9",
            ["--as", "isa"],
            "ISA",
            "2345.5",
        ),
        (
            '"Fecha","Último","Apertura","% var."\n"15.01.2024","2.345,5","2.300,0","1,2%"',
            ["--as", "ISA"],
            "ISA",
            "2345.5",
        ),
        ("Fecha;Nemotécnico;Precio cierre;Cantidad\n2024-01-15;ISA;2,345.50;7", [], "ISA", "2345.5"),
        ("Fecha;Cierre\n01/15/2024;2.345", ["--as", "ISA", "--decimal", "comma"], "ISA", 2345),
    ],
)
def test_layouts(load, text, options, name, value):
    load(text, *options)
    assert stored(name)["2024-01-15"] == D(value)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("Fecha;IBR\n15/01/2024;12,990", ["--as", "IBR-ON"], "effective"),
        ("Fecha;Tasa (efectiva)\n15/01/2024;12,99", ["--as", "IBR-ON"], "effective"),
        ("Fecha;Cierre\n15/01/2024;12", [], "--as"),
        ("Fecha;TRM\n15/01/2024;4000", ["--as", "ISA"], "holds TRM, and not ISA"),
        ("date,name,value\n2024-01-15,TRM,4000\n2024-01-15,TRM,4001", [], "row 3: .* in row 2"),
        ("date,name,value\n2024-01-15,TRM,4000\n2024-01-16,TRM,400.1", [], "row 3: TRM jumps"),
        ("date,name,value\n2024-01-15,TRM,4000\n2024-01-16,TRM,-1", [], "row 3, column value"),
    ],
)
def test_what_is_refused_stores_nothing(load, text, options, message):
    with pytest.raises(Refused, match=message):
        load(text, *options)
    assert not Fixing.objects.exists()


def test_a_dry_run_a_repeat_and_a_correction(house):
    def upload(value, **options):
        file = SimpleUploadedFile("trm.csv", f"date,name,value\n2023-11-20,TRM,{value}".encode())
        return (
            house.browser("operator").post("/admin/import/", {"kind": "market", "file": file, **options}).text
        )

    assert "new: TRM on 2023-11-20: 4000" in upload(4000, dry_run="on") and not stored("TRM")
    assert "Stored: 1 new" in upload(4000) and "Stored: 1 unchanged" in upload("4000.00")
    assert "is stored as 4000" in upload(4010) and stored("TRM") == {"2023-11-20": 4000}
    house.fixings("2023-11-20", {"TRM": 4010})
    assert list(Fixing.history.values_list("value", flat=True)) == [4010, 4000]


def test_parameters_from_files(load):
    for _ in range(2):
        load(
            "Vigente desde;Grupo;Fluctuación total\n15/01/2024;USDCOP;7,5%\n15/01/2024;H3;2%",
            "--kind",
            "parameters",
        )
        load("Fecha;Nemotécnico;Haircut\n15/01/2024;TFIT16090736;4,25%", "--kind", "haircuts")
    fluctuations = [
        {row.name: row.fluctuation for row in rulebook(day(on)).parameters}
        for on in ("2024-01-14", "2024-01-15")
    ]
    assert {name: new for name, new in fluctuations[1].items() if new != fluctuations[0][name]} == {
        "USDCOP": D("7.5"),
        "H3": 2,
    }
    assert collateral.haircuts(day("2024-01-15"))["TFIT16090736"] == D("4.25")


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
def test_margin_and_replay_do_not_depend_on_how_files_are_saved(command, examples, tmp_path, form):
    def results(calculator, book, *options):
        files = [
            calculator / "positions.csv",
            "--prices",
            calculator / "prices.csv",
            "--fixings",
            calculator / "fixings.csv",
        ]
        margins = command("margin", *files, "--date", "2023-11-20", *options)
        with transaction.atomic():
            command("replay", book, "--out", tmp_path / "out")
            transaction.set_rollback(True)
        return margins, {path.name: path.read_text() for path in (tmp_path / "out").iterdir()}

    clean = results(examples / "calculator", examples / "day")
    assert "2023-12,RIO,clearing,18000.00" in clean[1]["fees.csv"]
    saved = [save_folder(examples / name, tmp_path / name, form) for name in ("calculator", "day")]
    if form == "workbook":
        assert results(*saved) == clean
        return
    with pytest.raises(BadFile, match=r"(?i)column strike: .* is ambiguous"):  # 4.000 or 4,000
        results(*saved)
    assert results(*saved, "--decimal", "point" if form == "american" else "comma") == clean


@pytest.mark.parametrize("language", ["en", "es-co"])
def test_a_choice_can_be_written_as_the_screens_show_it(language):
    known = {
        Member.Kind: files.MEMBER_KINDS,
        Account.Kind: files.ACCOUNT_KINDS,
        Segment: files.SEGMENTS,
        Purpose: PURPOSES,
    }
    with translation.override(language):
        for choices, spelt in known.items():
            assert [spelt.get(fold(translation.gettext(one.label))) for one in choices] == choices.values


@pytest.mark.parametrize(
    "heading",
    [
        "No. cuenta",
        "Nº de cuenta",
        "N.° Cuenta",
        "Nro cuenta",
        "Número de la cuenta",
        "Cód. cuenta",
        "Account No.",
        "ID cuenta",
    ],
)
def test_a_codes_heading_may_say_that_it_is_a_number(heading):
    [row] = tables.read(source(f"{heading};Activo;Cantidad / Nominal\nA1;COP;5"), COLUMNS)
    assert (row["account"], row["quantity"]) == ("A1", 5)


def test_a_loose_heading_yields_to_a_plain_one_and_never_joins_two_meanings():
    [row] = tables.read(source("No. cuenta;Cuenta;Activo;Cantidad\n17;A1;COP;5"), COLUMNS)
    assert row["account"] == "A1"
    with pytest.raises(BadFile, match="lacks quantity"):
        tables.read(source("Cuenta;Activo;Cantidad / Precio\nA1;COP;5"), COLUMNS)


def test_a_members_segments_and_swift_code_are_read(house):
    text = "Miembro;Nombre;Tipo;Segmentos;Código SWIFT\nM;Eme;Miembro liquidador general;Derivados financieros, Renta variable;CORDCOBB"
    Import(source(text), house.change).run(files.load_members)
    assert (house["M"].segments, house["M"].bic) == (["derivatives", "equities"], "CORDCOBB")
    with pytest.raises(Refused, match="bic from nothing to CORDCOBB"):
        Import(source(text.replace("\nM;", "\nA;")), house.change).run(files.load_members)
