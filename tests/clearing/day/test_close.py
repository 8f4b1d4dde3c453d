import pytest
from django.db import connection, transaction
from django.test.utils import CaptureQueriesContext
from hypothesis import given, settings
from hypothesis import strategies as st

from clearing.day.models import AccountClose, Close, PositionClose, Session
from clearing.day.selectors import published
from clearing.day.services import timetable, verify
from clearing.day.services.close import close
from clearing.trades.models import Mark, Trade
from core import clock, ledger, outbox
from core.db import sql
from core.errors import MissingData, Refused
from core.models import Entry
from instruments.models import CalendarChange, MarginParameters, SessionHours
from settlement.models import CashFlow, Obligation
from settlement.services import netting
from tests.house import D, day, moment

TODAY = day("2023-11-20")


def test_variation_runs_from_the_trade_and_then_from_the_last_close(house):
    house.fund()
    house.trade("TRM 2023-12", 10, 4100)
    house.close({"TRM 2023-12": 4110})
    house.at("2023-11-21 10:00")
    house.trade("TRM 2023-12", 4, 4120, buyer="B1", seller="A1")
    house.close({"TRM 2023-12": 4090})
    # Then four sold 10 above the last close, and six kept 20 below it.
    assert house.cash("A1") == {
        ("2023-11-21", "variation"): 5_000_000,
        ("2023-11-22", "variation"): -4_000_000,
    }
    assert house.margin("A1") == 300_000 * 4090 * D("0.063")
    house.verify()


def test_one_net_obligation_for_a_clearing_member_and_those_it_clears(house):
    house.fund("A1", "A2", "N1", "B1")
    house.trade("TRM 2023-12", 10, 4100, "N1", "B1")
    house.trade("TRM 2023-12", 3, 4100, "A1", "A2")
    house.trade("TRM 2023-12", 4, 4100, "B1", "A1")
    house.close({"TRM 2023-12": 4110})
    assert dict(Obligation.objects.values_list("member__code", "amount")) == {"A": 3_000_000, "B": -3_000_000}


def test_a_shortfall_is_called_in_cash_and_becomes_collateral(house):
    house.fund("B1")
    house.deposit("A1", 100_000_000)
    house.trade("TRM 2023-12", 10, 4110)
    house.close({"TRM 2023-12": 4100})
    assert house.cash("A1") == {
        ("2023-11-21", "variation"): -5_000_000,
        ("2023-11-21", "margin"): -29_150_000,
    }
    assert (house.cover("A1").required, house.cover("A1").position) == (134_150_000, 100_000_000)
    house.at("2023-11-21 07:00")
    assert (house.cover("A1").required, house.cover("A1").position) == (129_150_000, 129_150_000)
    house.verify()


def test_cash_rounds_per_account_and_series_and_the_house_keeps_the_residue(house):
    house.fund("A1", "A2", "B1")
    for buyer in ("A1", "A2"):
        house.trade("NDF 2024-01-15", 1, 4000, buyer)
    house.close({"NDF 2024-01-15": "3999.995"})
    assert [house.cash(code)["2023-11-21", "variation"] for code in ("A1", "A2", "B1")] == [
        D("-0.01"),
        D("-0.01"),
        D("0.01"),
    ]
    assert ledger.balance("rounding") == D("-0.01")
    house.verify()


def test_a_series_that_everyone_has_left_needs_no_price(house):
    house.trade("TRM 2023-12", 1, 4100)
    house.trade("TRM 2023-12", 1, 4101, "B1", "A1")
    house.close()
    assert house.cash("A1") == {("2023-11-21", "variation"): 50_000}


@pytest.mark.slow
def test_a_missing_price_stops_the_day_and_all_that_is_missing_is_listed(house):
    house.fund()
    for series in ("TRM 2023-12", "TRX 2024-01", "NDF 2023-11-20"):
        house.trade(series, 1, 4100)
    house.prices(TODAY, {"TRM 2023-12": 4100})
    with pytest.raises(Refused, match="stopped at 19:00"):
        house.at("19:00")
    assert timetable.obstacles() == ["TRM on 2023-11-21", "the price of TRX 2024-01 on 2023-11-20"]
    assert "the price of TRX 2024-01" in house.browser("operator").get("/admin/").text
    assert not (Close.objects.exists() or Mark.objects.exists() or Obligation.objects.exists())
    house.prices(TODAY, {"TRX 2024-01": 4100})
    house.fixings("2023-11-21", {"TRM": 4100})
    timetable.tick()
    assert (timetable.obstacles(), Close.objects.get().date) == ([], TODAY)


def test_a_close_is_published_whole_or_not_at_all_and_only_once(house, monkeypatch):
    def books():
        return [
            model.objects.count() for model in (Close, Mark, PositionClose, AccountClose, CashFlow, Entry)
        ]

    house.trade("TRM 2023-12", 10, 4100)
    house.prices(TODAY, {"TRM 2023-12": 4110})
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(netting, "refresh_unpaid", lambda: 1 / 0)
        close(TODAY)
    assert books() == [0] * 6
    close(TODAY)
    close(TODAY)
    assert books() == [1, 1, 2, 2, 4, 1]
    with pytest.raises(Refused, match="the open day is 2023-11-21"):
        close(day("2023-11-22"))


def test_a_close_keeps_its_explanation_when_prices_and_rules_change(house):
    house.trade("TRM 2023-12", 10, 4100)
    house.close({"TRM 2023-12": 4100})
    house.prices(TODAY, {"TRM 2023-12": 4200})
    MarginParameters.objects.update(fluctuation=50)
    assert published.explanation(AccountClose.objects.first())["margin"] == "129150000.00"
    house.at("2023-11-21 10:00")
    house.close({"TRM 2023-12": 4200})
    assert house.cash("A1")["2023-11-22", "variation"] == 50_000_000  # the correction is paid, and not lost


def test_the_close_s_queries_do_not_grow_with_accounts(house):
    def queries(accounts):
        with transaction.atomic():
            for number in range(accounts):
                house.submit("TRM 2023-12", 1, 4100, house.account(f"C{number}", "A").code)
            outbox.drain()
            house.prices(TODAY, {"TRM 2023-12": 4110})
            with CaptureQueriesContext(connection) as captured:
                close(TODAY)
            transaction.set_rollback(True)
        return len(captured)

    queries(1)  # fills the snapshots of the rules
    assert queries(2) == queries(30)


@pytest.mark.slow
def test_after_downtime_the_days_catch_up_in_order(house):
    house.fund()
    house.begin("2023-12-06 10:00")
    house.trade("TRM 2024-01", 1, 4100)
    for on, price in (("2023-12-06", 4110), ("2023-12-07", 4130)):
        house.prices(on, {"TRM 2024-01": price})
    clock.set_to(moment("2023-12-11 09:00"))
    assert house.answer("TRM 2024-01", 1, 4130) == "received"  # its day has not begun
    timetable.tick()
    outbox.drain()
    assert [str(one.date) for one in Close.objects.order_by("date")] == ["2023-12-06", "2023-12-07"]
    assert house.cash("A1") == {("2023-12-07", "variation"): 500_000, ("2023-12-11", "variation"): 1_000_000}
    assert not Obligation.objects.filter(settled_at=None).exists()
    assert Trade.objects.first().legs.first().date == day("2023-12-11")
    assert not Session.objects.filter(date="2023-12-08").exists()


def test_sessions_follow_the_dated_timetable(house):
    def state(kind):
        return Session.objects.get(date=clock.today(), kind=kind).state

    hours = {"opens": "08:00", "closes": "15:00", "effective_from": "2023-11-21", "article": "operator"}
    house.change.save(SessionHours(kind="administration", **hours))
    house.at("16:00")
    assert [state(kind) for kind in ("daily-settlement", "administration", "close")] == [
        "closed",
        "open",
        "pending",
    ]
    house.at("2023-11-21 16:00")
    assert state("administration") == "closed"


@pytest.mark.slow
def test_a_new_closing_moves_an_expiry_and_a_payment(house):
    house.fund()
    house.trade("NDF 2023-11-21", 1000, 4000)
    house.close({"NDF 2023-11-21": 4001})
    house.change.save(CalendarChange(date=day("2023-11-21")))
    house.fixings("2023-11-23", {"TRM": 4005})
    house.at("2023-11-23 08:00")
    assert house.cash("A1") == {("2023-11-21", "variation"): 1000, ("2023-11-23", "expiry"): 4000}
    assert Obligation.objects.last().settled_at == moment("2023-11-22 07:00")
    house.verify()


@pytest.mark.parametrize(
    ("tampering", "breach"),
    [
        ("UPDATE core_line SET amount = amount + 1 WHERE book = 'bank'", "out of balance by 1.00"),
        ("UPDATE core_balance SET amount = 5 WHERE book = 'bank'", "but its lines sum to"),
        (
            "UPDATE trades_position SET quantity = 11 WHERE quantity = 10",
            "Longs and shorts in TRM 2023-12 differ by 1",
        ),
        (
            "UPDATE trades_position SET quantity = -quantity",
            "A1 in TRM 2023-12 is -10, but its trades sum to 10",
        ),
        ("UPDATE trades_trade SET price = 1", "its legs do not agree"),
        ("UPDATE day_positionclose SET amount = 7", "more than rounding"),
        ("UPDATE day_positionclose SET amount = -amount", "was scheduled"),
        ("UPDATE settlement_obligation SET amount = 0", "its flows sum to"),
        ("UPDATE settlement_obligation SET settled_at = now()", "by the ledger"),
    ],
)
@pytest.mark.slow
def test_verify_names_each_breach(house, command, tampering, breach):
    house.fund()
    house.trade("TRM 2023-12", 10, 4100)
    house.close({"TRM 2023-12": 4110})
    assert command("verify") == ""
    sql.execute("SET LOCAL session_replication_role = replica")  # which turns the guards off
    sql.execute(tampering)
    assert breach in "\n".join(text for _, text in verify.breaches())
    with pytest.raises(Refused, match="do not verify"):
        command("verify")


@pytest.mark.slow
def test_cash_sums_to_zero(house):
    accounts = ["A1", "A2", "N1", "B1"]
    series = [
        "TRM 2023-12",
        "NDF 2023-11-20",
        "NDF 2024-01-15",
        "TRM-OPT-OTC 2023-11-20 4000 P",
        "OIS-FORM 2023-11-21",
    ]
    house.begin("2023-11-20 11:30")
    house.fund(*accounts)
    house.fixings(TODAY, {"TRM": 4000, "IBR-ON": "12.123", "USD-RATE": 5})
    house.fixings("2023-11-21", {"TRM": "3987.65"})
    house.prices(TODAY, {"TRM 2023-12": "4011.1234", "NDF 2024-01-15": "4033.3333"})
    trade = st.tuples(
        st.sampled_from(series), st.integers(1, 99), st.decimals(11, 14, places=4), st.permutations(accounts)
    )

    @settings(max_examples=15)
    @given(st.lists(trade, min_size=1, max_size=12))
    def holds(trades):
        with transaction.atomic():
            for name, quantity, price, (buyer, seller, *_) in trades:
                house.submit(name, quantity, price + (4000 if name in series[:3] else 0), buyer, seller)
            close(TODAY)
            assert not Trade.objects.exclude(status="accepted").exists()
            residue = sum(CashFlow.objects.values_list("amount", flat=True))
            assert residue == ledger.balance("rounding") and abs(residue) <= D("0.005") * 2 * len(trades)
            house.verify()
            transaction.set_rollback(True)

    holds()


def test_a_close_cannot_take_yesterday_s_price(house):
    house.prices("2023-11-17", {"TRM 2023-12": 4100})
    house.trade("TRM 2023-12", 1, 4100)
    with pytest.raises(MissingData):
        close(TODAY)
