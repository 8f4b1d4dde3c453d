"""Comparing our figures with another system's."""

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from core.errors import Refused
from tests.clearing.day.opening_files import COLLATERAL, FORWARD, FUTURE, POSITIONS

THEIRS = """account,group,margin,cash,collateral
A1,,126315000,5000000.01,100000000
A1,USDCOP,126000000,,
N1,,254520,-10000,0
Z9,,40,,
"""


def test_a_close_is_compared_largest_first(house, load, command, tmp_path):
    load("collateral", COLLATERAL + "A2,COP,9,\n")
    load("positions", POSITIONS)
    house.close({FUTURE: 4010, FORWARD: 4040})
    (path := tmp_path / "theirs.csv").write_text(THEIRS + "A2,,,,9\n")
    assert command("compare", path, "--date", "2023-11-20").splitlines() == [
        "account,group,figure,ours,theirs,difference,explanation",
        "A1,USDCOP,margin,126315000.00,126000000.00,315000.00,/margins/2023-11-20/A1/",
        "Z9,,margin,,40.00,-40.00,",
        "A1,,cash,5000000.00,5000000.01,-0.01,/margins/2023-11-20/A1/",
    ]
    form = {"date": "2023-11-20", "file": SimpleUploadedFile("t.csv", THEIRS.encode())}
    page = house.browser("auditor").post("/admin/compare/", form).text
    assert 'href="/margins/2023-11-20/A1/"' in page and "5 of the file&#x27;s 8 figures agree" in page
    with pytest.raises(Refused, match="no close of 2023-11-16"):
        command("compare", path, "--date", "2023-11-16")
    # At the opening close: 6.3% of 10 × 50,000 × 4,000, and of 1,000 × 4,050.
    assert command("compare", path, "--date", "2023-11-17").splitlines()[1:] == [
        "A1,,margin,126000000.00,126315000.00,-315000.00,",
        "N1,,margin,255150.00,254520.00,630.00,",
        "Z9,,margin,,40.00,-40.00,",
    ]
    path.write_text("Fecha,Cuenta,Margen\n2023-11-21,A1,5")
    with pytest.raises(Refused, match="This row is of 2023-11-21"):
        command("compare", path, "--date", "2023-11-20")


def test_swaps_and_securities_are_compared_at_the_opening_close(house, load, command, tmp_path):
    """Against the first morning's report, which reaches them by another way."""
    house.fixings("2023-11-17", {"TFIT16280428": 90, "ECOPETROL": 2300})
    load("collateral", "account,asset,quantity\nA1,COP,1")
    load("collateral", "account,asset,quantity\nA1,TFIT16280428,1000000\nA1,ECOPETROL,5\nB1,COP,7")
    swaps = "A1,OIS-FUT,2024-02-19,2,2023-11-17,11\nB1,OIS-FUT,2024-02-19,-2,2023-11-17,11\n"
    report, path = load("positions", POSITIONS + swaps), tmp_path / "theirs.csv"
    assert 800_000 < house.cover("A1").position < 900_000
    path.write_text(report.replace(",7.00,", ",8.00,"))
    house.deposit("A1", 5)
    assert command("compare", path, "--date", "2023-11-17").splitlines()[1:] == [
        "B1,,collateral,7.00,8.00,-1.00,"
    ]


def test_a_member_compares_its_statement_with_no_books(command, tmp_path):
    files = {
        "positions": "account,product,expiry,quantity\nMINE,TRM,2023-12,10\nOTHER,TRM,2023-12,1",
        "prices": "date,product,expiry,price\n2023-11-20,TRM,2023-12,4000",
        "theirs": "cuenta;margen\nMINE;125.000.000,00",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    printed = command(
        "margin",
        tmp_path / "positions",
        "--prices",
        tmp_path / "prices",
        "--date",
        "2023-11-20",
        "--compare",
        tmp_path / "theirs",
    )
    assert printed.splitlines()[1:] == [
        "OTHER,,margin,12600000.00,,12600000.00",
        "MINE,,margin,126000000.00,125000000.00,1000000.00",
    ]
