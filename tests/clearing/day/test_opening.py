"""Opening books from another system's files."""

import csv
from collections import Counter

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import DatabaseError
from openpyxl import Workbook

from clearing.day.models import AccountClose, Close
from clearing.day.services import timetable
from clearing.day.services.replay import Replay
from clearing.readiness import trading
from clearing.trades.models import CorporateEvent, Leg
from clearing.trades.services import amendments, successors
from collateral.models import Asset, Call, Income
from core import clock, ledger, outbox
from core.db import sql
from core.errors import Refused
from core.runtime import commands
from core.tables import Options, Source
from core.tables.loading import Import
from gateways.models import Break, SimulatedBehaviour, Statement, Transfer
from instruments import listing
from instruments.models import Series
from instruments.models.market import SeriesKey
from instruments.selectors.rules import rulebook
from instruments.services import market_data
from members.models import Account
from settlement.models import CashFlow, Delivery, LateEvent, Obligation
from settlement.tariffs.models import Charge
from tests.clearing.day.opening_files import COLLATERAL, FORWARD, FUTURE, HEADER, POSITIONS, SWAP
from tests.house import D, day, moment


def test_positions_come_at_the_close_s_prices_with_no_cash_and_no_fee(house, load):
    house.alter("A", joined_on="2010-01-04")
    load("collateral", COLLATERAL)
    report = load("positions", POSITIONS).splitlines()
    # 6.3% of 10 × 50,000 × 4,000, and of 1,000 × 4,050.
    assert report[1:3] == ["A1,A,126000000.00,100000000.00,26000000.00,", "N1,N,255150.00,0.00,255150.00,"]
    assert not (CashFlow.objects.exists() or Transfer.objects.exists())
    house.close({FUTURE: 4010, FORWARD: 4040})
    assert house.cash("A1")["2023-11-21", "variation"] == 5_000_000
    assert house.cash("N1")["2023-11-21", "variation"] == -10_000
    assert set(Charge.objects.values_list("fee", flat=True)) == {"maintenance"}
    house.at("2023-11-21 10:00")
    assert not Obligation.objects.filter(settled_at=None).exists()
    house.verify()


def test_a_swap_keeps_its_own_rate(house, load):
    rows = "A1,OIS-FUT,2024-02-19,2,2023-11-17,11\nB1,OIS-FUT,2024-02-19,-2,2023-11-17,{}\n"
    with pytest.raises(Refused, match=r"rates of the longs and the shorts .* differ by 261,111\.11"):
        load("positions", HEADER + rows.format("11.1"))
    load("positions", HEADER + rows.format(11))
    house.close({SWAP: 12})
    # One point on 1,000 million for 94 days of 360.
    assert round(AccountClose.objects.get(account__code="A1").unsettled_gain, 2) == D("2611111.11")
    house.verify()


@pytest.mark.parametrize(
    ("kind", "text", "cause"),
    [
        ("positions", POSITIONS + "A2,TRM,2023-12,3,,\n", "Longs less shorts in TRM 2023-12 come to 3"),
        ("positions", POSITIONS + "A2,TRM,2023-11,3,,\n", "row 6, column expiry: TRM 2023-11 expired"),
        ("positions", POSITIONS + "Z9,TRM,2023-12,3,,\n", "row 6, column account: There is no account Z9"),
        (
            "positions",
            POSITIONS + "A2,TRM,2024-03,3,,\nB1,TRM,2024-03,-3,,\n",
            "the price of TRM 2024-03 on 2023-11-17",
        ),
        ("positions", HEADER + "A1,OIS-FUT,2024-02-19,2,2023-11-17,\n", "needs the rate"),
        (
            "positions",
            "Fecha,Cuenta,Producto,Vencimiento,Cantidad\n"
            + "".join(f"2023-11-{on},A1,TRM,2023-12,1\n2023-11-{on},B1,TRM,2023-12,-1\n" for on in (16, 17)),
            "row 2, column date: This row is of 2023-11-16",
        ),
        ("collateral", "Fecha,Cuenta,Activo,Cantidad\n2023-11-16,A1,COP,5", "This row is of 2023-11-16"),
        (
            "collateral",
            "Garantías por cuenta (cifras en millones)\nCuenta,Activo,Cantidad\nA1,COP,5",
            "changes what",
        ),
        (
            "collateral",
            "Garantías por miembro (cifras en millones)\nMiembro,Cuenta,Activo,Cantidad\nA,A1,COP,5",
            "changes what",
        ),
        ("collateral", COLLATERAL + "A1,GOLD,1,\n", "There is no asset GOLD"),
        ("collateral", COLLATERAL + "A1,COP,1,position\n", "Row 2 has this account"),
        ("collateral", COLLATERAL + "A2,COP,1,individual\n", "a clearing member's own account"),
        ("collateral", COLLATERAL + "A2,COP,-1,\n", "from zero"),
    ],
)
def test_a_bad_file_stores_nothing(house, load, kind, text, cause):
    with pytest.raises(Refused, match=cause):
        load(kind, text)
    assert not Leg.objects.exists() and not ledger.balance("bank")


@pytest.mark.parametrize("on", ["2023-11-18", "2023-11-21"])
def test_the_date_is_a_business_day_that_has_come(load, on):
    with pytest.raises(Refused, match="no business day that has come"):
        load("collateral", COLLATERAL, on=on)


def test_each_file_can_be_repeated_and_replaced_until_the_first_close(house, load):
    for _ in range(2):
        load("positions", POSITIONS)
        load("collateral", COLLATERAL)
    assert (Leg.objects.count(), ledger.balance("bank")) == (4, 1_000_005_000)
    house.trade(FUTURE, 1, 4002, "B1", "A1")
    house.prices("2023-11-17", {FUTURE: 4001})
    fewer = HEADER + "A1,TRM,2023-12,5,,\nB1,TRM,2023-12,-5,,\n"
    load("positions", fewer)
    load("collateral", "account,asset,quantity\nA1,COP,7\n")
    assert (house.positions("A1"), house.positions("N1"), house.cover("N1").margin) == ({FUTURE: 4}, {}, 0)
    assert (ledger.balance("bank"), house.cover("B1").position) == (7, 0)
    house.close({FUTURE: 4011})
    # Five carried gain 10 each, and the one sold at 4,002 loses 9.
    assert house.cash("A1")["2023-11-21", "variation"] == 41 * 50_000
    house.verify()
    load("positions", fewer)
    for kind, text in (("positions", POSITIONS), ("collateral", COLLATERAL)):
        with pytest.raises(Refused, match="closed 2023-11-20, and can no longer"):
            load(kind, text)
    with pytest.raises(DatabaseError):
        sql.execute("DELETE FROM trades_leg WHERE kind = 'opening'")


def test_replacing_a_leg_reads_no_table_whole(db):
    """The database looks for what names each one, so a scan would take hours in large books."""
    sql.execute("SET LOCAL enable_seqscan = off")
    query = """
        SELECT conrelid::regclass::text, attname FROM pg_constraint
        JOIN pg_attribute ON attrelid = conrelid AND attnum = conkey[1] WHERE confrelid = 'trades_leg'::regclass
    """
    plans = [str(sql.rows(f"EXPLAIN SELECT FROM {table} WHERE {key} = 1")) for table, key in sql.rows(query)]
    assert plans and all("Index Cond" in plan for plan in plans)


@pytest.mark.parametrize("was_running", [False, True])
def test_the_simulators_start_from_the_opening_collateral(house, load, was_running):
    if was_running:
        timetable.tick()
    load("collateral", COLLATERAL + "B1,ECOPETROL,300,\n")
    house.close()
    house.at("2023-11-21 13:00")
    assert Statement.objects.get(source="bank").closing == 1_000_005_000
    assert Statement.objects.get(source="depository").content == {"ECOPETROL": "300"}
    assert not Break.objects.exists()


@pytest.mark.slow
def test_books_of_a_past_close_catch_up_and_nobody_is_late(house, load):
    """The share future is paired and delivered within the days that are caught up."""
    house.begin("2023-12-29 10:00")
    timetable.tick()
    share, future = "ECOPETROL-DEL 2023-12", "TRM 2024-01"
    house.prices("2023-12-15", {future: 4000, share: 2300})
    house.fixings("2023-12-15", {"ECOPETROL": 2300})
    rows = "A1,TRM,2024-01,10,,\nB1,TRM,2024-01,-10,,\nA1,ECOPETROL-DEL,2023-12,1,,\nB1,ECOPETROL-DEL,2023-12,-1,,\n"
    load("collateral", COLLATERAL, on="2023-12-15")
    load("positions", HEADER + rows, on="2023-12-15")
    for number, on in enumerate((18, 19, 20, 21, 22, 26, 27, 28), 1):
        house.fixings(f"2023-12-{on}", {"ECOPETROL": 2300})
        house.prices(f"2023-12-{on}", {future: 4000 - number, share: 2300})
        for _ in range(3):
            timetable.tick()
            outbox.drain()
        assert Close.objects.count() == number
        clock.set_to(moment(f"2023-12-29 10:{5 * number:02}"))
    house.at("18:30")
    assert (
        sum(amount for (_, concept), amount in house.cash("A1").items() if concept == "variation")
        == -4_000_000
    )
    assert Delivery.objects.get().status == "done"
    assert not (
        LateEvent.objects.exists()
        or Call.objects.exclude(escalated_at=None)
        or Obligation.objects.filter(settled_at=None, round__pay_date__lte=clock.today())
    )
    house.verify()


SHARES = "account,asset,quantity\nA1,ECOPETROL,100\n"


def split(house, on):
    house.change.save(CorporateEvent(underlying="ECOPETROL", date=day(on), factor=2, description="A split"))


def test_an_account_takes_only_its_segment_s_products(house, load):
    house.alter("A", segments=["derivatives", "swaps"])
    house.account("A9", "A", segment="swaps")
    with pytest.raises(Refused, match="clears in the derivatives segment, and A9 does not"):
        load("positions", POSITIONS.replace("A1", "A9"))


def test_a_corporate_event_at_the_opening_close_is_refused(house, load):
    house.prices("2023-11-17", {"ECOPETROL-DEL 2023-12": 2300})
    split(house, "2023-11-17")
    rows = HEADER + "A1,ECOPETROL-DEL,2023-12,1,,\nB1,ECOPETROL-DEL,2023-12,-1,,\n"
    for kind, text in (("positions", rows), ("collateral", SHARES)):
        with pytest.raises(Refused, match="ECOPETROL has a corporate event at the close of 2023-11-17"):
            load(kind, text)
    load("positions", POSITIONS)


@pytest.mark.parametrize(("first", "second", "cash"), [("14", "17", 0), ("17", "14", 700)])
def test_a_dividend_goes_by_the_date_of_the_file_that_stands(house, load, first, second, cash):
    house.fixings("2023-11-16", {"DIVIDEND:ECOPETROL": 7})
    for on in (first, second):
        load("collateral", SHARES, on=f"2023-11-{on}")
    house.at("11:00")
    assert ledger.balance("bank") == cash
    house.verify()
    if cash:
        with pytest.raises(Refused, match="has been claimed"):
            load("collateral", SHARES)


@pytest.mark.slow
def test_income_is_claimed_as_the_books_reach_its_day(house, load):
    """100 shares split in two before a dividend of 7, and a bond is repaid, all in the days that are caught up."""
    house.begin("2023-11-24 10:00")
    Asset.objects.filter(code="TFIT16240724").update(maturity=day("2023-11-22"))
    load("collateral", SHARES + "B1,TFIT16240724,5000\n")
    load("positions", POSITIONS)
    split(house, "2023-11-20")
    house.fixings("2023-11-22", {"DIVIDEND:ECOPETROL": 7})
    for on in range(20, 24):
        house.prices(f"2023-11-{on}", {FUTURE: 4000, FORWARD: 4050})
    house.at("11:00")
    claimed = dict(Income.objects.exclude(credited_at=None).values_list("kind", "transfer__quantity"))
    assert (claimed["dividend"], claimed["principal"]) == (1400, 5000)
    house.verify()


def test_a_product_that_an_event_has_yet_to_make_is_refused(house, load):
    split(house, "2023-11-20")
    successors.foresee(house.change)
    with pytest.raises(Refused, match="has not started on 2023-11-17"):
        load("positions", HEADER + "A1,ECOPETROL-DEL-231120,2023-12,1,,\n")


def test_what_was_brought_moves_with_no_premium_and_at_its_own_rate(house, load):
    call = "TRM-OPT 2023-12 4000 C"
    house.fixings("2023-11-17", {"TRM": 4000, "IBR-ON": 12, "USD-RATE": 5})
    for on in (20, 21):
        house.fixings(f"2023-11-{on}", {"TRM": 4000})
    house.prices("2023-11-17", {call: 15})
    rows = (
        f"{one},TRM-OPT,2023-12,{size},,,4000,C\n{one},OIS-FUT,2024-02-19,{size},2023-11-17,11,,\n"
        for one, size in (("A1", 2), ("B1", -2))
    )
    load("positions", HEADER.strip() + ",strike,right\n" + "".join(rows))
    house.fund("A1", "A2", "B1")
    for series in Series.objects.filter(code__in=[call, SWAP]):
        moved = {"source": house["A1"], "target": house["A2"], "series": series, "quantity": 1}
        amendments.move_position(user=house.user("signer", "A"), kind="transfer", **moved)
    house.close({call: 15, SWAP: 12}, {"IBR-ON": 12})
    assert house.positions("A2") == {call: 1, SWAP: 1}
    assert not CashFlow.objects.filter(concept="premium").exists()
    # One point on 500 million for 94 days of 360.
    assert round(AccountClose.objects.get(account__code="A2").unsettled_gain, 2) == D("1305555.56")
    house.verify()


def test_a_final_price_at_the_first_close_is_mended(house, load):
    ending = "NDF 2023-11-20"
    house.prices("2023-11-17", {ending: 4000})
    load("positions", HEADER + "A1,NDF,2023-11-20,1000,,\nB1,NDF,2023-11-20,-1000,,\n")
    house.fixings("2023-11-21", {"TRM": 4010})
    house.close()
    assert house.cash("A1")["2023-11-21", "expiry"] == 10_000
    assert house.mend("final-price", series=ending, price=4013).lines.get(account__code="A1").amount == 3000
    house.verify()


def test_a_member_that_does_not_pay_a_day_that_is_caught_up_is_late(house, load):
    house.begin("2023-11-22 10:00")
    load("positions", POSITIONS)
    SimulatedBehaviour.objects.create(member=house["A"], refusals=1000)
    for on in (20, 21):
        house.prices(f"2023-11-{on}", {FUTURE: 3990, FORWARD: 4050})
    timetable.tick()
    house.at("10:55")
    assert not LateEvent.objects.exists()
    house.at("11:15")
    assert LateEvent.objects.count() == 1
    house.verify()


def test_ready_to_open_knows_of_the_opening_files(house, load):
    def needs():
        return [(one.blocks, str(one.what)) for one in trading.opening_books()]

    house.begin("2023-11-21 10:00")
    behind = (False, "The books will catch up from 2023-11-20.")
    load("positions", POSITIONS)
    assert needs() == [(False, "Not loaded: Collateral"), behind]
    load("collateral", COLLATERAL, on="2023-11-16")
    assert [blocks for blocks, _ in needs()] == [True, False]
    load("collateral", COLLATERAL)
    assert needs() == [behind]


def test_a_house_s_accounts_are_stored_at_once_with_their_history(
    house, command, tmp_path, django_assert_max_num_queries
):
    text = "account,member,kind\nA1,A,own\n" + "".join(f"C{number},B,third-party\n" for number in range(60))
    house.alter("X", segments=["swaps"])
    (path := tmp_path / "accounts.csv").write_text(text + "X2,X,own")
    with pytest.raises(Refused, match="row 63, column segment: X does not take part"):
        command("load", path, "--kind", "accounts")
    path.write_text(text)
    with django_assert_max_num_queries(30):
        command("load", path, "--kind", "accounts", "--reason", "Moving in")
    assert house["C59"].history.get().history_change_reason.startswith("Moving in")


@pytest.mark.parametrize("rows", [2, 3])
def test_a_long_report_is_not_laid_out_for_a_terminal(monkeypatch, capsys, rows):
    monkeypatch.setattr(commands, "LAID_OUT", 2)
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    commands.Command().table(["account"], (["A1"] for _ in range(rows)))
    printed = capsys.readouterr().out
    assert printed.count("A1") == rows
    assert printed.startswith("account") == (rows == 3)


def test_one_workbook_holds_several_tables(house, command, tmp_path):
    book = Workbook()
    book.active.title = "Cuentas"
    for row in (["Cuenta", "Miembro", "Tipo de cuenta"], ["A7", "A", "Terceros"]):
        book.active.append(row)
    prices = book.create_sheet("Cierres")
    for row in (["Fecha", "Producto", "Vencimiento", "Precio"], ["2023-11-17", "TRM", "2023-12", 4000]):
        prices.append(row)
    book.save(path := tmp_path / "book.xlsx")
    command("load", path, "--kind", "accounts")
    assert Account.objects.get(code="A7").kind == "third-party"
    assert (
        "Sheets not read: Cuentas."
        in Import(Source.from_path(path), house.change).run(market_data.load).notes
    )
    with pytest.raises(Refused, match=r"lacks name \(nombre, razón social\)"):
        command("load", path, "--kind", "members")


def test_from_a_screen_it_takes_a_preview_and_two_people(house, load):
    operator = house.browser("operator")

    def send(**more):
        form = {
            "kind": "opening-positions",
            "date": "2023-11-17",
            "file": SimpleUploadedFile("p.csv", POSITIONS.encode()),
        }
        return operator.post("/admin/import/", form | more, follow=True).text

    preview = send(dry_run="on")
    assert "TRM 2023-12: 10 on each side, at 4000" in preview and "3 are short by" in preview
    send()
    assert not Leg.objects.exists()
    house.approve()
    assert "126,000,000.00" in operator.get("/admin/opening/").text


@pytest.mark.slow
def test_the_reference_book_opened_in_mid_run_goes_on_the_same(db, shared, command, tmp_path):
    book, on = shared / "books/usdcop-2023-12", "2023-12-12"

    def rows(name):
        return list(csv.DictReader((book / name).read_text().splitlines()))

    accepted = {row["id"] for row in rows("expected/trades.csv") if row["status"] == "accepted"}
    held, posted = Counter(), Counter()
    replay = Replay(book, Options(), print)
    for trade in (one for one in replay.trades if one.reference in accepted and one.time.date() <= day(on)):
        if listing.resolve(rulebook(day(on)), SeriesKey(trade.product, trade.expiry)).final_day > day(on):
            held[trade.buyer, trade.product, trade.expiry] += trade.quantity
            held[trade.seller, trade.product, trade.expiry] -= trade.quantity
    for row in (one for one in rows("collateral.csv") if one["time"][:10] <= on):
        posted[row["account"], row["asset"]] += D(row["quantity"]) * (1 if row["action"] == "deposit" else -1)
    clock.set_to(moment(f"{on} 23:00"))
    for kind, header, totals in (
        ("collateral", "account,asset", posted),
        ("positions", "account,product,expiry", held),
    ):
        lines = [f"{header},quantity", *(",".join((*key, str(total))) for key, total in totals.items())]
        (path := tmp_path / f"{kind}.csv").write_text("\n".join(lines))
        command("load", path, "--kind", f"opening-{kind}", "--date", on)
    replay.trades = [one for one in replay.trades if one.time.date() > day(on)]
    replay.events = [event for event in replay.events if event.at.date() > day(on)]
    for one in (one for one in replay.days if one > day(on)):
        replay.run_day(one)

    def figures(found, after):
        return {tuple(map(str, row[:-1])): D(row[-1]) for row in found if str(row[0]) > after and D(row[-1])}

    margins, cash = (list(replay.results()[name][1]) for name in ("margin.csv", "cash.csv"))
    wanted = figures((list(row.values()) for row in rows("expected/margin.csv")), on)
    assert len(wanted) > 50 and figures(margins, on) == wanted
    variation = (row for row in cash if row[2] in ("variation", "expiry"))
    assert figures(variation, on) == figures(
        (list(row.values()) for row in rows("expected/cash.csv")), "2023-12-13"
    )


def test_the_manual_s_examples_open(command, examples):
    clock.set_to(moment("2023-12-13 10:00"))
    for name, kind in (("members", "members"), ("accounts", "accounts"), ("prices", "market")):
        command("load", examples / f"day/{name}.csv", "--kind", kind, "--confirm")
    for kind in ("collateral", "positions"):
        report = command(
            "load", examples / f"opening/{kind}.csv", "--kind", f"opening-{kind}", "--date", "2023-12-12"
        )
    # 6.3% of 10 × 50,000 × 4,010.
    assert report.splitlines()[1] == "RIO-C1,RIO,126315000.00,100000000.00,26315000.00,"
