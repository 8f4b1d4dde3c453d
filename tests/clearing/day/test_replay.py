import csv
import shutil
import subprocess

import pytest

from clearing.cli import CONTRAPARTE
from core.errors import Refused
from tests.house import D
from tests.processes import own_environment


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
