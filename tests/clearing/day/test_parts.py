"""A close in parts: the same books however it is cut, and nothing of it until it is published."""

import pytest
from django.db import DatabaseError, transaction

from clearing.day.models import AccountClose, Close, Part, PositionClose, Run
from clearing.day.services import close, covering, parts, timetable, verify
from clearing.margin import portfolio
from clearing.oversight.models import Shock, StressResult
from clearing.trades.models import Mark, Position
from collateral.models import Cover
from collateral.services import requests
from core import clock, outbox
from core.db import sql
from core.errors import Refused
from core.models import Job
from settlement.models import CashFlow, Obligation
from tests.faults.books import books
from tests.house import D, day, moment

pytestmark = pytest.mark.slow

FUTURE, ENDING = "TRM 2023-12", "NDF 2023-11-22"
CLIENTS = [f"C{n}" for n in range(6)]


@pytest.fixture
def evening(house, settings):
    """The second day, a minute before its close. A1 is long 10 at 4,000, with 126 million posted."""
    house.fund("B1")
    house.deposit("A1", 126_000_000)
    house.trade(FUTURE, 10, 4000)
    for number, code in enumerate(CLIENTS, 1):
        house.account(code, "AN"[number % 2], "third-party")
        house.deposit(code, 30_000_000 * number)
        house.trade(FUTURE, number, 4000, code, "B1")
        house.trade(ENDING, 1001 * number, "4000.125", "B1", code)
    house.close({FUTURE: 4000, ENDING: "4000.333"})
    house.at("2023-11-21 10:00")
    house.trade(FUTURE, 1, 4005, "B1", "C0")  # which leaves it flat
    house.prices("2023-11-21", {FUTURE: 3990, ENDING: "3991.117"})
    house.fixings("2023-11-22", {"TRM": "3992.55"})
    house.at("18:59")
    settings.PART_SIZE, settings.STRESS_AFTER_CLOSE = 4, False
    return house


def begin():
    clock.set_to(moment("2023-11-21 19:00"))
    timetable.tick()


def stage():
    """Every part, and not the publication."""
    begin()
    for pk in parts.waiting():
        parts.do(pk)
    assert not Close.objects.filter(date="2023-11-21").exists()


def publish():
    """And none of what follows."""
    timetable.take_steps()
    assert Close.objects.filter(date="2023-11-21").exists()


def everything():
    return books() | {
        "rows": sorted(
            PositionClose.objects.values_list(
                "date", "account__code", "series__code", "quantity", "traded", "amount"
            )
        ),
        "calls": sorted(AccountClose.objects.values_list("date", "account__code", "collateral", "call")),
        "cover": sorted(Cover.objects.values_list("account__code", "margin", "owed", "unpaid", "unvalued")),
        "held": Position.objects.count(),
        "stress": sorted(StressResult.objects.values_list("member__code", "scenario", "loss", "uncovered")),
    }


def test_the_books_are_the_same_for_any_number_of_parts(evening, settings):
    Shock.objects.create(scenario="Fall", target="usdcop", move=D("-17.777"))
    settings.STRESS_AFTER_CLOSE, found = True, {}
    for settings.PART_SIZE in (10**6, 7, 3, 1):
        with transaction.atomic():
            count = len(parts.spans())
            evening.at("19:00")
            found[count] = everything()
            assert not Run.objects.exists()
            evening.verify()
            transaction.set_rollback(True)
    assert len(found) == 4 and all(one == found[1] for one in found.values())
    # 10 × 50,000 × 10 lost, and 6.3% of 10 × 50,000 × 3,990.
    assert found[1]["cash"]["2023-11-22 A1 variation"] == -5_000_000
    assert ("A1", 125_685_000, 0, 5_000_000, "") in found[1]["cover"] and found[1]["stress"]


def test_parts_are_even_though_one_member_holds_most_accounts(evening):
    sizes = [Position.objects.filter(among.q()).count() for among in parts.spans()]
    assert sum(sizes) == 15 and len(sizes) == 4 and max(sizes) - min(sizes) <= 2


def test_nothing_shows_or_counts_until_it_is_published(evening):
    before = everything(), CashFlow.objects.count(), Obligation.objects.count(), Mark.objects.count()
    stage()
    assert sql.value("SELECT count(*) FROM day_positionclose WHERE date = '2023-11-21'") == 15
    assert (
        everything(),
        CashFlow.objects.count(),
        Obligation.objects.count(),
        Mark.objects.count(),
    ) == before
    assert evening.browser("viewer", "A").get("/margins/2023-11-21/A1/").status_code == 404
    assert verify.breaches() == []


def test_today_shows_how_many_parts_are_done(evening):
    begin()
    parts.do(parts.waiting()[0])
    assert "1 of 4 parts are done." in evening.today()


def test_a_part_that_comes_twice_writes_once(evening):
    stage()
    for pk in Part.objects.values_list("pk", flat=True):
        parts.do(pk)
    evening.at("19:01")
    assert evening.cash("A1")["2023-11-22", "variation"] == -5_000_000
    evening.verify()


def test_a_price_corrected_meanwhile_begins_it_again(evening):
    stage()
    Job.objects.all().delete()
    evening.prices("2023-11-21", {FUTURE: 3980})
    evening.at("19:01")
    assert evening.cash("A1")["2023-11-22", "variation"] == -10_000_000
    assert sql.value("SELECT count(*) FROM settlement_cashflow") == CashFlow.objects.count()
    evening.verify()


def test_books_that_never_stand_still_close_all_the_same(evening):
    for number in range(close.ATTEMPTS):
        stage()
        Job.objects.all().delete()
        evening.prices("2023-11-21", {FUTURE: 3980 + number})
    timetable.tick()
    assert evening.cash("A1")["2023-11-22", "variation"] == -9_000_000 and not Run.objects.exists()
    evening.verify()


def test_a_change_of_clearer_meanwhile_moves_the_cash_with_it(evening):
    evening.member("G", "general")
    stage()
    evening.alter("N", clearer=evening["G"])
    evening.at("19:01")
    assert (
        CashFlow.objects.filter(date="2023-11-22", account__code="C2").first().obligation.member.code == "G"
    )
    evening.verify()


def test_collateral_that_moves_meanwhile_counts_in_the_call(evening):
    stage()
    Job.objects.all().delete()
    clock.set_to(moment("2023-11-21 11:00"))
    evening.deposit("C5", 7)
    assert Run.objects.get().given["attempt"] == 1
    evening.at("19:01")
    assert AccountClose.objects.get(date="2023-11-21", account__code="C5").collateral == 180_000_007


def test_whoever_takes_the_day_first_carries_the_close_into_cover(evening):
    stage()
    publish()
    assert sql.value(covering.LEFT) and evening.cover("A1").unpaid == 0
    asked = requests.place(account=evening["A1"], by=evening.change.actor, outgoing=("COP", D(1)))
    assert (asked.reason, evening.cover("A1").unpaid) == ("insufficient_collateral", 5_000_000)


def test_a_failing_part_stands_on_today_and_one_given_up_comes_again(evening, monkeypatch):
    begin()
    with monkeypatch.context() as patch:
        patch.setitem(parts.KINDS, "close", parts.KINDS["close"]._replace(do=lambda *_: 1 / 0))
        with pytest.raises(ZeroDivisionError):
            outbox.drain()
        with pytest.raises(Refused, match="ZeroDivisionError"):
            evening.at("19:01")
    Job.objects.all().delete()
    evening.at("19:01")
    assert Close.objects.count() == 2
    evening.verify()


@pytest.mark.parametrize("table", ["day_positionclose", "day_accountclose", "settlement_cashflow"])
def test_history_is_kept_by_month_and_cannot_change(evening, table):
    assert sql.rows(f"SELECT DISTINCT tableoid::regclass::text FROM {table}") == [(f"{table}_2023_11",)]
    with pytest.raises(DatabaseError, match="Cannot update or delete"):
        sql.execute(f"DELETE FROM {table}")


def test_verify_can_begin_after_its_last_clean_run(evening, command):
    command("verify")
    evening.at("19:00")
    assert verify.unverified_since() == day("2023-11-21")
    sql.execute("SET LOCAL session_replication_role = replica")
    sql.execute("UPDATE day_positionclose SET amount = amount + 7 WHERE date = '2023-11-20'")
    command("verify", "--new")
    with pytest.raises(Refused):
        command("verify")
    for tampering in (
        "UPDATE day_positionclose SET amount = 7 WHERE date = '2023-11-21'",
        "UPDATE settlement_cashflow SET amount = 7 WHERE date = '2023-11-22'",
        "UPDATE core_line SET amount = 7 WHERE id = (SELECT max(id) FROM core_line)",
        "UPDATE core_balance SET amount = 7 WHERE book = 'bank' OR book = 'rounding'",
        "UPDATE trades_trade SET price = 7 WHERE id = (SELECT max(id) FROM trades_trade)",
    ):
        with pytest.raises(Refused), transaction.atomic():
            sql.execute(tampering)
            command("verify", "--new")


def test_an_unvalued_account_keeps_the_margin_that_it_has_at_publication(evening, monkeypatch):
    real, broken = portfolio.of_columns, evening["A1"].pk

    def without_a1(*given):
        margins, wrong = real(*given)
        return margins, wrong | ({broken: Refused("No figure.")} if margins.pop(broken, None) else {})

    monkeypatch.setattr(portfolio, "of_columns", without_a1)
    stage()
    Cover.objects.filter(pk=broken).update(margin=130_000_000)  # as a revaluation that ends meanwhile does
    evening.at("19:01")
    stored = AccountClose.objects.get(date="2023-11-21", account=broken)
    assert (stored.margin, stored.call, evening.cover("A1").margin) == (130_000_000, 4_000_000, 130_000_000)
    assert evening.cash("A1")["2023-11-22", "margin"] == -4_000_000


def test_a_day_whose_expiries_are_still_to_write_is_not_yet_verified(evening):
    stage()
    clock.set_to(moment("2023-11-22 00:00"))
    close.close(day("2023-11-21"))
    assert verify.run() == [] and verify.unverified_since() == day("2023-11-21")
    covering.finish()
    assert verify.run() == [] and verify.unverified_since() == day("2023-11-22")
