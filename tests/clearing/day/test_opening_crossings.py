"""Opened books meet the rest of the house. A TRM future is USD 50,000."""

import itertools

import pytest
from django.core import mail
from django.db import connection

from clearing.day.models import Close, Opening
from clearing.day.services import timetable
from clearing.oversight.models import Draw
from clearing.oversight.services import defaults, waterfall
from clearing.trades.models import CorporateEvent, Leg, Mark, Position
from clearing.trades.selectors import closed_through
from clearing.trades.services import amendments
from collateral.models import Call, Cover, Holding
from core import clock, ledger, outbox
from core.errors import Refused
from core.models import Balance
from gateways.models import Break, SimulatedBehaviour, SimulatedEntry, Statement
from gateways.models.link import FILES
from gateways.services import link, transfers
from instruments.models import CalendarChange, Series
from settlement.models import Delivery, LateEvent, Obligation, Pair
from tests.clearing.day.opening_files import COLLATERAL, FORWARD, FUTURE, HEADER, POSITIONS
from tests.gateways.camt import entry, statement
from tests.house import D, day, moment

pytestmark = pytest.mark.slow

SHARE, CASH = "ECOPETROL-DEL 2023-12", 1_000_005_000
SHARE_FUTURES = HEADER + "A1,ECOPETROL-DEL,2023-12,3,,\nB1,ECOPETROL-DEL,2023-12,-3,,\n"
FEWER = HEADER + "A1,TRM,2023-12,5,,\nB1,TRM,2023-12,-5,,\n"


@pytest.fixture
def opened(house, load):
    load("collateral", COLLATERAL)
    load("positions", POSITIONS)
    return house


def close_out(house, price):
    default = defaults.declare(house["A"], change=house.change)
    defaults.close_out(default, house["B1"], {FUTURE: D(price), FORWARD: D(4050)})
    waterfall.apply(default)
    outbox.drain()
    return list(Draw.objects.values_list("layer", "account__code", "amount"))


def test_a_default_before_the_first_close(opened, load):
    assert close_out(opened, 3900) == [("margin", "A1", 50_000_000)]
    with pytest.raises(Refused, match="can no longer be replaced"):
        load("positions", FEWER)
    with pytest.raises(Refused, match="A1 has since"):
        load("collateral", COLLATERAL.replace("A1,COP,100000000", "A1,COP,49999999"))
    opened.close({FUTURE: 3900, FORWARD: 4050})
    opened.at("2023-11-21 13:00")
    assert not (Obligation.objects.filter(settled_at=None) or Break.objects.all())
    opened.verify()


def test_a_default_while_the_books_catch_up(house, load):
    """A does not pay the 5 million of the 20th, and loses 45 more by the close-out."""
    house.begin("2023-11-23 10:00")
    load("collateral", COLLATERAL + "N1,COP,1000000,\n")
    load("positions", POSITIONS)
    SimulatedBehaviour.objects.create(member=house["A"], refusals=1000)
    house.prices("2023-11-20", {FUTURE: 3990, FORWARD: 4050})
    for hour in range(10, 19, 2):  # the next day's close waits for its prices
        clock.set_to(moment(f"2023-11-23 {hour}:00"))
        timetable.tick()
        outbox.drain()
    assert LateEvent.objects.get().member == house["A"]
    assert close_out(house, 3900) == [("margin", "A1", 50_000_000)]
    for on in (21, 22, 23):
        house.prices(f"2023-11-{on}", {FUTURE: 3950, FORWARD: 4050})
    house.at("2023-11-24 13:00")
    cash = house.cash("B1")
    assert sum(cash[key] for key in cash if key[1] in ("variation", "close-out")) == 50_000_000
    assert Close.objects.count() == 4 and not LateEvent.objects.filter(member__code="B")
    assert not (Obligation.objects.filter(settled_at=None) or Break.objects.all())
    house.verify()


@pytest.mark.parametrize("now", ["2023-12-21 10:00", "2023-12-27 10:00"])
def test_a_series_is_delivered_after_the_first_close(house, load, now):
    house.begin(now)
    house.prices("2023-12-20", {SHARE: 2000})
    house.fixings("2023-12-20", {"ECOPETROL": 2000})
    load("collateral", COLLATERAL, on="2023-12-20")
    load("positions", SHARE_FUTURES, on="2023-12-20")
    house.fixings("2023-12-21", {"ECOPETROL": 2010})
    timetable.tick()
    house.at("2023-12-27 18:30")
    assert house.cash("A1")["2023-12-22", "expiry"] == 30_000
    assert (Pair.objects.get().amount, Delivery.objects.get().status) == (6_030_000, "done")
    assert not (LateEvent.objects.all() or Break.objects.all() or house.positions("A1"))
    house.verify()


def split(house, on):
    house.change.save(CorporateEvent(underlying="ECOPETROL", date=day(on), factor=2, description="A split"))


def test_a_split_at_the_first_close_converts_what_was_brought(house, load):
    house.prices("2023-11-17", {SHARE: 2300})
    split(house, "2023-11-20")
    load("collateral", COLLATERAL + "A1,ECOPETROL,100,\n")
    load("positions", SHARE_FUTURES)
    house.close({SHARE: 2310}, {"ECOPETROL": 2310})
    assert house.cash("A1")["2023-11-21", "variation"] == 30_000
    assert house.positions("A1") == {"ECOPETROL-DEL-231120 2023-12": 3}
    house.at("2023-11-21 13:00")
    assert Holding.objects.get(asset="ECOPETROL").quantity == 200 and not Break.objects.all()
    house.verify()


def test_a_split_at_the_opening_close_that_is_entered_between_the_files(house, load):
    load("collateral", COLLATERAL + "A1,ECOPETROL,100,\n")
    split(house, "2023-11-17")
    with pytest.raises(Refused, match="ECOPETROL has a corporate event at the close of 2023-11-17"):
        load("positions", POSITIONS)


@pytest.mark.parametrize("is_first", [False, True])
def test_the_first_day_becomes_a_holiday(house, load, is_first):
    def holiday():
        house.change.save(CalendarChange(date=day("2023-11-20")))

    house.begin("2023-11-17 21:00")
    ending = "NDF 2023-11-20"
    house.prices("2023-11-17", {ending: 4000})
    is_first and holiday()
    load("collateral", COLLATERAL)
    load("positions", FEWER + "A1,NDF,2023-11-20,1000,,\nB1,NDF,2023-11-20,-1000,,\n")
    is_first or holiday()
    house.at("2023-11-21 10:00")
    house.fixings("2023-11-22", {"TRM": 4010})
    house.close({FUTURE: 4010})
    cash = house.cash("A1")
    assert (cash["2023-11-22", "variation"], cash["2023-11-22", "expiry"]) == (2_500_000, 10_000)
    house.verify()


class Crash(BaseException):
    pass


@pytest.mark.parametrize("replaces", [False, True])
@pytest.mark.parametrize(
    ("kind", "text"), [("positions", FEWER), ("collateral", "account,asset,quantity\nA1,COP,7")]
)
def test_a_load_that_dies_at_any_write_leaves_the_books_as_they_were(house, load, kind, text, replaces):
    def books():
        tables = (Opening, Leg, Position, Mark, Cover, Holding, Balance, SimulatedEntry)
        return [closed_through(), *(list(one.objects.order_by("pk").values()) for one in tables)]

    def die(execute, query, *more):
        if str(query).split()[0] in ("INSERT", "UPDATE", "DELETE") and next(writes) == fatal:
            raise Crash
        return execute(query, *more)

    timetable.tick()
    if replaces:
        load("collateral", COLLATERAL)
        load("positions", POSITIONS)
    before = books()
    for fatal in itertools.count():  # noqa: B007  (`die` reads it)
        writes = itertools.count()
        try:
            with connection.execute_wrapper(die):
                load(kind, text)
            break
        except Crash:
            assert books() == before
    assert fatal > 3 and books() != before
    house.verify()


def test_a_corrected_price_of_the_opening_close_is_the_one_that_the_first_close_pays_from(opened, load):
    opened.prices("2023-11-17", {FUTURE: 4004})
    assert opened.cover("B1").owed == 0
    assert Leg.objects.get(account__code="A1").price == 4004
    opened.close({FUTURE: 4010, FORWARD: 4050})
    assert opened.cash("A1")["2023-11-21", "variation"] == 6 * 10 * 50_000
    opened.verify()
    load("positions", POSITIONS)


def test_a_price_that_is_corrected_after_a_close_out_changes_the_defaulter_s_loss(opened):
    """From 4,004 to 3,900 is 52 million, of which 50 were known at the close-out."""
    close_out(opened, 3900)
    opened.prices("2023-11-17", {FUTURE: 4004})
    opened.close({FUTURE: 3900, FORWARD: 4050})
    cash = opened.cash("B1")
    assert sum(cash[key] for key in cash if key[1] in ("variation", "close-out")) == 52_000_000
    opened.verify()


def test_after_the_first_close_operators_are_told_what_a_corrected_opening_price_leaves_unpaid(opened):
    opened.close({FUTURE: 4010, FORWARD: 4050})
    opened.user("operator")
    opened.prices("2023-11-17", {FUTURE: 4004, FORWARD: 4050})
    [told] = [one.body for one in mail.outbox if "opened" in one.body]
    assert "TRM 2023-12 was opened at 4000" in told and "4004" in told


def test_what_was_brought_can_be_moved_before_and_after_a_correction(opened):
    opened.fund("A1", "A2")
    moved = {"source": opened["A1"], "target": opened["A2"], "series": Series.objects.get(code=FUTURE)}
    for price in (4004, 4002):
        amendments.move_position(user=opened.user("signer", "A"), kind="transfer", quantity=5, **moved)
        opened.prices("2023-11-17", {FUTURE: price})
    opened.close({FUTURE: 4010, FORWARD: 4050})
    # Five moved at 4,000 and five at 4,004.
    assert opened.cash("A2")["2023-11-21", "variation"] == (5 * 10 + 5 * 6) * 50_000
    assert opened.cash("B1")["2023-11-21", "variation"] == -8 * 10 * 50_000
    opened.verify()


def test_a_call_falls_with_the_position_that_a_replacement_takes_away(opened, load):
    opened.quote(FUTURE, 3700)
    assert Call.objects.get(account__code="A1").ended_at is None
    load("positions", HEADER + "A1,TRM,2023-12,1,,\nB1,TRM,2023-12,-1,,\n")
    opened.at("15:00")
    assert not LateEvent.objects.filter(member__code="A", amount__gt=10**6)
    assert Call.objects.get(account__code="A1").status == "met"


@pytest.mark.parametrize("declared_later", [False, True])
def test_shares_do_not_cover_an_account_that_brings_other_products(house, load, declared_later):
    house.fixings("2023-11-17", {"ECOPETROL": 2300})
    house.alter("A1", equity_only=not declared_later)
    load("collateral", "account,asset,quantity\nA1,ECOPETROL,100\n")
    load("positions", POSITIONS)
    if declared_later:
        account = house["A1"]
        account.equity_only = True
        house.change.save(account)
    assert house.cover("A1").holds_other
    assert declared_later or Holding.objects.get().exclusion == Holding.Exclusion.HOLDS_OTHER


@pytest.fixture
def post(house, settings, tmp_path, django_capture_on_commit_callbacks):
    """Puts the bank's statement and the depository's in the file gateway's inbox, and gives the open breaks."""

    def deliver(on, cash, shares, *entries, opening=None):
        (tmp_path / "in/bank.xml").write_text(statement(on, opening or cash, cash, *entries))
        (tmp_path / "in/holdings.csv").write_text(f"asset,quantity,date\nISA,{shares},{on}")
        with django_capture_on_commit_callbacks(execute=True):
            transfers.gateway().poll()
        outbox.drain()
        assert Statement.objects.filter(date=on).count() == 2
        return differences()

    (tmp_path / "in").mkdir()
    settings.GATEWAY, settings.GATEWAY_FOLDER = FILES, tmp_path
    return deliver


def differences():
    return sorted(Break.objects.filter(ended_at=None).values_list("kind", "asset", "amount"))


WITH_SHARES = COLLATERAL + "A1,ISA,700,\n"
OFF = [("balance", "COP", D("0.01")), ("balance", "ISA", -1)]


@pytest.mark.parametrize("on", ["2023-11-17", "2023-11-20"])
@pytest.mark.parametrize(("cash", "shares", "found"), [(CASH, 700, []), (CASH + D("0.01"), 699, OFF)])
def test_the_first_real_statements_are_held_against_the_file(post, load, on, cash, shares, found):
    link.claim(FILES)
    load("collateral", WITH_SHARES)
    assert post(on, cash, shares) == found


def test_the_other_system_s_payments_of_the_opening_day_are_in_the_opening_balance(house, post, load):
    house.begin("2023-11-17 21:00")
    load("collateral", WITH_SHARES)
    assert post("2023-11-17", CASH, 700, entry((900, "THEIRS")), opening=CASH - 900) == []
    assert ledger.balance("bank") == CASH
    house.verify()


def test_a_file_that_is_replaced_is_held_against_the_statements_that_have_come(post, load):
    load("collateral", WITH_SHARES)
    assert post("2023-11-20", CASH + D("0.01"), 699) == OFF
    load("collateral", COLLATERAL + "A1,ISA,699,\nA2,COP,0.01,\n")
    assert differences() == []
    load("collateral", COLLATERAL + "A1,ISA,699,\nA2,COP,5.01,\n")
    assert differences() == [("balance", "COP", -5)]
