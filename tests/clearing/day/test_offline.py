"""A member downloads two files, and gets its statement's margins from them."""

import csv
import json
import re
import subprocess

import pytest
from django.core.management import CommandError, call_command
from django.db import connection

from clearing.cli import CONTRAPARTE
from clearing.day.models import AccountClose, Close
from clearing.day.selectors import offline, published
from clearing.margin import close_file
from clearing.oversight.services import defaults
from clearing.trades.models import CorporateEvent, Mark, Trade
from core.errors import Refused
from instruments.models import CalendarChange, Fixing, MarginEdition, MarginParameters, Price, Product
from instruments.services.editions import copy_edition
from tests.clearing.day import families
from tests.clearing.day.families import CALL, SWAP
from tests.clearing.day.reproducing import margins, reproduce_every_close, reproduced
from tests.conftest import ROOT
from tests.house import D, day
from tests.processes import own_environment

HEADER = "account,product,expiry,strike,right,quantity,start,trade_price\n"
STORED = ROOT / "tests/stored/close-format-1.json"  # TRM 2024-03 closed at 3,990 on 2024-01-02


def download(house, folder, on="2023-11-20", member="A"):
    api, paths = house.api("viewer", member), (folder / "positions.csv", folder / "close.json")
    for path, route in zip(
        paths, (f"statements/{on}/{member}/positions/", f"closes/{on}/file/"), strict=True
    ):
        path.write_bytes(api.get(route).getvalue())
    return paths[0], "--close", paths[1]


def file_of(on):
    return offline.file(Close.objects.get(date=on))


@pytest.mark.slow
def test_every_family(house, command, tmp_path, django_assert_num_queries):
    families.close_every_family(house)
    files = download(house, tmp_path)
    with django_assert_num_queries(0):
        found, trees = margins(command("margin", *files)), json.loads(command("margin", *files, "--explain"))
    assert found == {
        "A1": house.margin("A1"),
        "A2": D("13,437,705.90"),  # the manual's worked examples
        "N1": 841_925_000,
        # 1,302,997.94, less (3 × 0.36% − 0.135%) × 7/360 × 500,000,000.
        "A3": D("1,211,122.94"),
        "A4": 10_000,  # closed out at a loss of 0.36% × 2/360 × 500,000,000
    }
    assert trees == {
        one.account.code: published.explanation(one)
        for one in AccountClose.objects.exclude(account__code="B1")
    }
    assert trees["A1"]["offsets"]
    reproduce_every_close(tmp_path)

    (theirs := tmp_path / "theirs.csv").write_text(
        "account,group,margin\nA2,USDCOP,13437705.90\nN1,TFIT16300632-FUT,1\n"
    )
    assert command("margin", *files, "--compare", theirs).splitlines()[1:] == [
        "N1,TFIT16090736-FUT,margin,1032500000.00,,1032500000.00",
        "N1,TFIT16300632-FUT,margin,840000000.00,1.00,839999999.00",
    ]

    text = files[2].read_text()
    file = json.loads(text)
    assert [tuple(one.values()) for one in file["fixings"]] == [
        ("DIVIDEND:ECOPETROL", "2023-12-18", "100"),
        ("DURATION:TFIT16090736", "2023-11-20", "7.4"),
        ("DURATION:TFIT16300632", "2023-11-20", "5.8"),
        ("ECOPETROL", "2023-11-20", "2405"),
        ("IBR-ON", "2023-11-17", "12.3"),
        ("TRM", "2023-11-21", "4080"),
        ("USD-RATE", "2023-11-17", "5.3"),
    ]
    assert {"series": SWAP, "price": "11.86", "is_final": False} in file["prices"]
    assert [one["fluctuation"] for one in file["groups"] if one["name"] == "USDCOP"] == ["6.3"]
    assert not re.search(r'"[ABNX]\d?"|Member|"(123457|11\.5|11\.725|12\.36|4120\.55)"', text)
    assert text == house.api("viewer", "X").get("closes/2023-11-20/file/").text

    # A member's own records: a lot at a time, with what expired that day, and as a spreadsheet writes a month.
    files[0].write_text(
        HEADER
        + "C,TRM,2023-12-01,,,4\nC,trm,2023-12,,,6\nC,NDF,2023-11-20,,,1000\nC,TRX,2024-06,,,5\nC,TRX,2024-06,,,-5\n"
    )
    assert margins(command("margin", *files)) == {"C": 129_150_000}
    for row, message in (
        ("C,OIS-FORM,2023-11-27,,,1,2023-11-20,", "row 2, column trade_price: OIS-FORM .* needs the rate"),
        ("C,OIS-FORM,2023-11-27,,,1,,11.5", f"margined no OIS-FORM 2023-11-27. Its file has {SWAP}"),
        ("C,OIS-FORM,2023-11-22,,,1,2023-11-20,12", "margined no OIS-FORM 2023-11-22"),
    ):
        files[0].write_text(HEADER + row)
        with pytest.raises(Refused, match=message):
            command("margin", *files)


def test_who_may_download(house):
    house.trade("TRM 2023-12", 1, 4000, "A2", "B1")
    house.close({"TRM 2023-12": 4000})
    member, page = house.browser("viewer", "A"), "/statements/2023-11-20/A/"
    for address in ("/closes/2023-11-20/file/", f"{page}positions/", f"{page}secl.004/", f"{page}secl.005/"):
        assert f'href="{address}"' in member.get(page).text
        assert member.get(address).content == house.api("viewer", "A").get(address[1:]).content
    assert member.get(f"{page}positions/").text.splitlines()[1:] == ["A2,TRM,2023-12,,,1,,,2023-11-20"]
    assert (
        "/closes/2023-11-20/file/" in house.browser("auditor").get("/admin/day/close/2023-11-20/change/").text
    )
    for api, route in (
        (house.api("viewer", "N"), "statements/2023-11-20/A/positions/"),
        (house.api("viewer", "A"), "closes/2023-11-21/file/"),
    ):
        assert api.get(route).json()["error"]["code"] == "not_found"


@pytest.mark.slow
def test_on_a_machine_with_no_books_and_with_the_operator_s_own_rules(house, tmp_path):
    dated = {"effective_from": day("2023-11-01"), "article": "Bulletin"}
    edition = copy_edition(MarginEdition.objects.first(), change=house.change, **dated)
    edition.parameters.filter(name="USDCOP").update(fluctuation=10)
    product = Product.objects.get(code="TRM")
    rows = [product.terms.last(), product.statuses.last()]
    product.code, product.multiplier, product._state.adding = "TRM-MEGA", 10**6, True
    product.save()
    for row in rows:
        row.pk, row.product, row._state.adding = None, product, True
        row.save()
    house.fund("A1", "A2", "B1")
    house.trade("TRM-MEGA 2023-12", 2, 4000)
    house.trade("NDF 2023-11-22", 1000, 4000, "A2")
    house.change.save(CalendarChange(date=day("2023-11-22"), is_business_day=False))
    house.close({"TRM-MEGA 2023-12": 4010, "NDF 2023-11-22": 4020})
    files = download(house, tmp_path)
    with files[0].open("a") as file:
        file.write("MOVED,NDF,2023-11-23,,,1000,,,\n")
    (home := tmp_path / "home").mkdir()

    def run():
        command = [*CONTRAPARTE, "margin", *files]
        return subprocess.run(command, env=own_environment(home), capture_output=True, text=True)

    done = run()
    assert (done.returncode, done.stderr) == (0, "")
    assert margins(done.stdout) == {"A1": 802_000_000, "A2": 402_000, "MOVED": 402_000}
    assert (house.margin("A1"), house.margin("A2")) == (802_000_000, 402_000)
    files[2].write_bytes(files[2].read_bytes()[:-40])
    done = run()
    assert (done.returncode, done.stdout) == (1, "")
    assert done.stderr == f"{files[2]} is cut short, damaged or edited. Download it again.\n"
    assert not [*home.iterdir()]


@pytest.mark.slow
@pytest.mark.parametrize("part_size", [3, 10**6])
def test_nothing_later_changes_the_files(house, tmp_path, settings, part_size):
    settings.PART_SIZE = part_size
    house.change.save(
        CorporateEvent(underlying="ECOPETROL", date=day("2023-11-20"), factor=3, description="Split")
    )
    house.trade("TRM 2024-06", 1, 4200, "N1", id="OPENED")
    house.trade("TRM 2024-06", 1, 4200, "B1", "N1")
    families.close_every_family(house)
    before = [path.read_bytes() for path in download(house, tmp_path)[::2]]
    assert b"231120" not in b"".join(before)  # the split came after the close

    house.at("2023-11-21 11:30")
    house.mend("final-price", series=families.ENDING, price=4100)
    house.mend("annulment", venue="BVC", trade="OPENED")
    assert Mark.objects.filter(date="2023-11-20", source="mend").exists()
    house.mend("annulment", venue="BVC", trade=Trade.objects.get(price="11.725").reference)
    for closed in ("2023-11-22", "2023-11-27"):
        house.change.save(CalendarChange(date=day(closed), is_business_day=False))
    closes = {
        series: figure for series, (*_, figure) in families.HELD.items() if figure and "ECO" not in series
    }
    closes |= {"ECOPETROL-DEL-231120 2023-12": 805, "ECOPETROL-OPT-231120 2024-03 766.67 C": 30}
    house.fixings("2023-11-23", {"TRM": 4100})
    house.close(closes | {SWAP: "11.8", "TRM 2024-06": 4200}, {"ECOPETROL": 801})
    assert not AccountClose.objects.exclude(unvalued="").exists()
    Price.objects.update(price=1)
    Fixing.objects.update(value=1)
    MarginParameters.objects.update(fluctuation=50)
    assert [path.read_bytes() for path in download(house, tmp_path)[::2]] == before
    assert reproduce_every_close(tmp_path) == 2


@pytest.mark.slow
def test_a_future_that_awaits_delivery(house, command, tmp_path):
    house.begin("2023-12-21 10:00")
    house.fund()
    house.trade("ECOPETROL-DEL 2023-12", 5, 2300)
    house.close(fixings={"ECOPETROL": 2310})
    house.at("2023-12-22 19:00")
    for on, account in (("2023-12-21", "A1"), ("2023-12-22", "A1-EQ")):
        assert margins(command("margin", *download(house, tmp_path, on))) == {
            account: 5000 * 2310 * D("0.146")
        }


@pytest.mark.slow
def test_swaps_that_were_annulled_or_taken_from_a_defaulter(house, tmp_path):
    house.at("11:30")
    house.fund("A1", "A2", "B1", "X1")
    for number, rate in enumerate(("11.5", "11.725", "11.9")):
        house.trade(SWAP, number + 1, rate, id=f"S{number}")
        house.trade(SWAP, 2, rate, "B1", "A2")
    house.close({SWAP: "11.86"})
    house.at("2023-11-21 11:30")
    house.mend("annulment", venue="BVC", trade="S1")
    defaults.close_out(defaults.declare(house["A"], change=house.change), house["X1"], {SWAP: D("11.8")})
    house.close({SWAP: "11.7"})
    assert house.positions("X1") and reproduce_every_close(tmp_path) == 2


@pytest.mark.slow
def test_an_account_that_the_close_could_not_value_holds_back_no_other(house, tmp_path, capsys):
    families.leave_unvalued(house)
    with pytest.raises(Refused, match=f"A2: The close could not value {CALL}"):
        call_command("margin", *map(str, download(house, tmp_path, "2023-11-21")))
    assert margins(capsys.readouterr().out) == {"A1": 129_150_000, "N1": 129_150_000}


def test_nor_does_one_that_needs_an_unknown_hedge_ratio(house, command, tmp_path):
    house.fund()
    house.fixings("2023-11-01", {"HEDGE:ISA": 6})
    house.trade("COL-MINI 2023-12", 4, 1000)
    house.trade("ISA-FUT 2023-12", 1, 15_000, "B1", "X1")
    Fixing.objects.all().delete()
    house.close({"COL-MINI 2023-12": 1100, "ISA-FUT 2023-12": 15_000})
    assert margins(command("margin", *download(house, tmp_path))) == {"A1": 1_331_000}
    with pytest.raises(Refused, match="B1: It needs HEDGE:ISA"):
        command("margin", *download(house, tmp_path, member="B"))


def test_a_close_with_nothing_in_it(house, command, tmp_path):
    house.close()
    assert command("margin", *download(house, tmp_path)) == "account,margin\n"


@pytest.mark.slow
def test_swaps_of_a_close_that_kept_no_notes(house, tmp_path):
    families.close_every_family(house)
    noted = json.loads(file_of("2023-11-20"))
    with connection.cursor() as cursor:
        cursor.execute("SET CONSTRAINTS ALL IMMEDIATE; ALTER TABLE day_close DISABLE TRIGGER USER")
        cursor.execute("UPDATE day_close SET model = model - 'notes'")
    bare = json.loads(file_of("2023-11-20"))
    assert {name for name in noted if noted[name] != bare[name]} == {"fixings", "checksum"}
    assert reproduce_every_close(tmp_path) == 1


@pytest.mark.slow
def test_the_reference_book(command, shared, tmp_path):
    book = shared / "books/usdcop-2023-12"
    command("replay", book, "--out", tmp_path / "out")
    found = {key: margin for key, margin in reproduced(tmp_path).items() if margin}
    expected = csv.DictReader((book / "expected/margin.csv").read_text().splitlines())
    assert found == {(row["date"], row["account"]): D(row["margin"]) for row in expected if D(row["margin"])}


@pytest.fixture
def run(command, tmp_path):
    def with_file(content, *more, positions="A1,TRM,2024-03,,,5"):
        (tmp_path / "held.csv").write_text(
            positions if positions.startswith("account") else HEADER + positions
        )
        (tmp_path / "close.json").write_bytes(content if isinstance(content, bytes) else content.encode())
        return margins(command("margin", tmp_path / "held.csv", "--close", tmp_path / "close.json", *more))

    return with_file


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r"),
        lambda text: text.encode("utf-16"),
        lambda text: json.dumps(json.loads(text), indent=4, sort_keys=True),
    ],
)
def test_a_file_that_was_saved_again(run, saved):
    assert run(saved(STORED.read_text()), "--date", "2024-01-02") == {"A1": 5 * 50_000 * 3990 * D("0.063")}


def resealed(text, old, new):
    data = json.loads(text.replace(old, new))
    return json.dumps(data | {"checksum": close_file.checksum(data)})


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: text[: len(text) // 2], "cut short, damaged or edited"),
        (lambda text: text.replace('"3990"', '"3991"'), "cut short, damaged or edited"),
        (
            lambda text: text.encode()[:200] + b"\xff\xfe" + text.encode()[200:],
            "cut short, damaged or edited",
        ),
        (
            lambda text: text.replace('"format": 1', '"format": 2'),
            "in format 2, and this release reads up to 1",
        ),
        (lambda text: "", "is not a close's file"),
        (lambda text: "[]", "is not a close's file"),
        (lambda text: HEADER, "is not a close's file"),
        (lambda text: "[" * 200_000, "is not a close's file"),
        (lambda text: '{"error": {"code": "not_found"}}', "is not a close's file"),
        (lambda text: text + " " * 2**26, "over the limit of 64 MB"),
        (lambda text: resealed(text, '"moves": 11', '"moves": 1000000000'), r"groups.\d.moves"),
        (lambda text: resealed(text, '"6.3"', '"NaN"'), r"groups.\d.fluctuation: This is not a number"),
        (lambda text: resealed(text, '"group": "USDCOP"', '"group": "EUR"'), "There is no such group"),
        (lambda text: resealed(text, '"swaps"', '"swops"'), "swops: There is no such field"),
    ],
)
def test_a_file_that_cannot_be_trusted(run, spoil, message):
    with pytest.raises(Refused, match=message):
        run(spoil(STORED.read_text()))


@pytest.mark.parametrize(
    ("positions", "more", "message"),
    [
        ("A1,TRM,2024-06,,,5", (), "row 2: The close of 2024-01-02 margined no TRM 2024-06. Its file has TRM 2024-03."),
        ("A1,GOLD,2024-03,,,5", (), "row 2: The close of 2024-01-02 margined no GOLD 2024-03.$"),
        ("A1,TRM,2024-03,,,1000000000001", (), "row 2, column quantity: A quantity is at most"),
        ("account,product,expiry,quantity,date\nA1,TRM,2024-03,5,2024-01-03", (), "the close is that of 2024-01-02"),
        ("", ("--date", "2024-01-03"), "is the close of 2024-01-02, and --date says 2024-01-03"),
        ("", ("--fixings", "fixings.csv"), "--fixings goes with --prices"),
        ("", ("--prices", "prices.csv"), "--prices: not allowed with argument --close"),
    ],
)  # fmt: skip
def test_positions_and_options_that_do_not_go_with_the_file(run, positions, more, message):
    with pytest.raises((Refused, CommandError), match=message):
        run(STORED.read_text(), *more, positions=positions)


def test_prices_need_their_date(command):
    with pytest.raises(Refused, match="--prices needs --date"):
        command("margin", "positions.csv", "--prices", "prices.csv")
    with pytest.raises(CommandError, match="one of the arguments --close --prices is required"):
        command("margin", "positions.csv")
