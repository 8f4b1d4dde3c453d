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
    with pytest.raises(Refused, match="no close of 2023-11-17"):
        command("compare", path, "--date", "2023-11-17")
    path.write_text("Fecha,Cuenta,Margen\n2023-11-21,A1,5")
    with pytest.raises(Refused, match="This row is of 2023-11-21"):
        command("compare", path, "--date", "2023-11-20")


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
