import csv
import shutil
import subprocess

import pytest

from clearing.cli import CONTRAPARTE
from clearing.day.models import AccountClose
from collateral.models import Request
from core.errors import Refused
from tests.house import D
from tests.processes import own_environment

pytestmark = pytest.mark.slow


def figures(path, concepts=None):
    rows = list(csv.reader(path.read_text().splitlines()))[1:]
    return {
        tuple(row[:-1]): D(row[-1]) for row in rows if D(row[-1]) and (not concepts or row[2] in concepts)
    }


def test_the_reference_book(shared, tmp_path):
    book, home = shared / "books/usdcop-2023-12", tmp_path / "home"
    done = subprocess.run(
        [*CONTRAPARTE, "replay", book, "--out", tmp_path],
        env=own_environment(home),
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stdout) == (0, ""), done.stderr
    assert (tmp_path / "trades.csv").read_text() == (book / "expected/trades.csv").read_text()
    assert figures(tmp_path / "margin.csv") == figures(book / "expected/margin.csv")
    assert figures(tmp_path / "cash.csv", ("variation", "expiry")) == figures(book / "expected/cash.csv")
    assert not home.exists()


def test_the_example_by_hand(command, examples, tmp_path):
    command("replay", examples / "day", "--out", tmp_path)
    assert (
        tmp_path / "trades.csv"
    ).read_text() == "id,status,reason\nT1,accepted,\nT2,rejected,insufficient_collateral\nT3,accepted,\n"
    # 500,000 dollars at 4,010 and 100,000 at 4,050, each × 6.3%.
    assert figures(tmp_path / "margin.csv") == {
        ("2023-12-12", "SUR-OWN"): 126_315_000,
        ("2023-12-12", "RIO-C1"): 126_315_000,
        ("2023-12-13", "SUR-OWN"): 25_515_000,
        ("2023-12-13", "NORTE-OWN"): 25_515_000,
    }
    assert figures(tmp_path / "payments.csv") == {
        ("2023-12-13", "NORTE"): 5_000_000 - 26_315_000,
        ("2023-12-13", "SUR"): -5_000_000,
        ("2023-12-14", "NORTE"): -7_500_000 + 1_000_000,
        ("2023-12-14", "SUR"): 7_500_000 - 1_000_000,
    }


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("trades.csv", ",10,", ",ten,", r"trades.csv, row 2, column quantity: 'ten' is not a whole number"),
        ("trades.csv", "T3,", "T1,", r"trades.csv, row 4, column id: T1 was first sent with another"),
        ("accounts.csv", "RIO,", "MAR,", r"accounts.csv, row 4, column member: There is no member MAR"),
        ("collateral.csv", "SUR-OWN", "SUR", r"collateral.csv, row 3, column account"),
        ("prices.csv", "2023-12-12,TRM", "2023-12-11,TRM", r"the price of TRM 2023-12 on 2023-12-12"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(command, examples, tmp_path, name, old, new, message):
    folder = shutil.copytree(examples / "day", tmp_path / "day")
    (folder / name).write_text((folder / name).read_text().replace(old, new))
    with pytest.raises(Refused, match=message):
        command("replay", folder, "--out", tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_venue_annuls_a_trade_on_its_day_and_not_after(command, examples, tmp_path):
    folder = shutil.copytree(examples / "day", tmp_path / "day")
    (folder / "annulments.csv").write_text("time,id\n2023-12-13 16:00,T3\n2023-12-13 16:00,T1\n")
    command("replay", folder, "--out", tmp_path)
    assert (tmp_path / "trades.csv").read_text().splitlines()[1::2] == ["T1,accepted,", "T3,annulled,"]
    assert "2023-12-13" not in (tmp_path / "margin.csv").read_text()


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2023-12-13 16:00,T9", "row 2, column id: There is no trade T9"),
        ("2023-12-12 08:00,T3", "row 2, column time"),
    ],
)
def test_an_annulment_of_no_trade_is_bad_input(command, examples, tmp_path, row, message):
    folder = shutil.copytree(examples / "day", tmp_path / "day")
    (folder / "annulments.csv").write_text(f"time,id\n{row}\n")
    with pytest.raises(Refused, match=message):
        command("replay", folder, "--out", tmp_path / "out")


@pytest.mark.parametrize(
    ("case", "reasons", "margin"),
    [
        ("trade-sets-its-own-price", ["", "price_out_of_band", "price_out_of_band"], ("2023-11-20", "B1", 25_200_000_000)),
        ("huge-trade-stops-the-house", ["price_out_of_band", ""], ("2023-11-20", "A1", 12_600_000)),
        ("edition-lacks-a-held-product", ["", ""], ("2023-10-04", "A1", 450_000)),
        # 63,420,000 + 24,457,125, less 80% of the latter and of 4,900 shares × 6,342.
        ("cibest-hedge", ["", "", ""], ("2025-05-19", "A", 43_450_785)),
    ],
)  # fmt: skip
def test_the_cases(command, shared, tmp_path, case, reasons, margin):
    command("replay", shared / "cases/books" / case, "--out", tmp_path)
    assert [row["reason"] for row in csv.DictReader((tmp_path / "trades.csv").open())] == reasons
    assert figures(tmp_path / "margin.csv")[margin[:2]] == margin[2]
    assert not Request.objects.filter(kind="release", status="settled").exists()


@pytest.mark.parametrize(
    ("case", "reasons", "last_close"),
    [
        ("cibest-option", ["", *["product_not_active"] * 3], "2025-05-16"),
        ("cibest-replay", ["", *["product_not_active"] * 3], "2025-05-19"),
        (
            "terms-2023",
            [
                "delivery_limit_exceeded",
                "insufficient_collateral",
                "series_not_listed",
                "no_margin_parameters",
            ],
            None,
        ),
    ],
)
def test_the_cases_of_terms(command, shared, tmp_path, case, reasons, last_close):
    command("replay", shared / "cases/books" / case, "--out", tmp_path)
    assert [row["reason"] for row in csv.DictReader((tmp_path / "trades.csv").open())] == reasons
    assert not last_close or max(figures(tmp_path / "margin.csv"))[0] == last_close
    assert not AccountClose.objects.exclude(unvalued="").exists()


def test_the_case_of_the_electricity_fee(command, shared, tmp_path):
    command("replay", shared / "cases/books/power-fee", "--out", tmp_path)
    assert [fee for key, fee in figures(tmp_path / "fees.csv").items() if "clearing" in key[2]] == [
        72_000
    ] * 2
