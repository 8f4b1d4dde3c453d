"""Contracts move once, at the price at which their account has them. A TRM contract is 50,000 dollars."""

import random
from datetime import time

import pytest

from clearing.oversight.services import defaults
from clearing.trades.models import Amendment, CorporateEvent, Leg
from clearing.trades.services import amendments, lots
from core.errors import Conflict, Refused
from instruments.models import Series, SessionHours
from tests.clearing.mends.desk import leg, outcome
from tests.house import D, day

TRM = "TRM 2023-12"


@pytest.fixture
def desk(house):
    house.account("AD", "A", "daily")
    house.account("AR", "A", "residual")
    house.member("C")
    house.signer, house.taker = house.user("signer", "A"), house.user("signer", "C")
    return house


def move(desk, quantity, source="AD", target="A1", kind="transfer"):
    named = {"source": desk[source], "target": desk[target], "series": Series.objects.get(code=TRM)}
    made = amendments.move_position(user=desk.signer, kind=kind, quantity=quantity, **named)
    assert made.status == "done"
    return made


def allocate(desk, trade, quantity=None, source="AD"):
    return amendments.allocate(user=desk.signer, leg=leg(source, trade), target=desk["A2"], quantity=quantity)


def offer(desk, trade, quantity=None, source="AD"):
    return amendments.give_up(user=desk.signer, leg=leg(source, trade), receiver=desk["C"], quantity=quantity)


def consent(desk, offered):
    made = amendments.consent(offered, user=desk.taker, target=desk["C1"])
    return made.reason or made.status


def left(account, *trades):
    return [amendments.movable(leg(account, trade)) for trade in trades]


def held(desk, *accounts):
    return [desk.positions(account).get(TRM, 0) for account in accounts]


def next_day(desk, price=4000):
    desk.close({TRM: price})
    desk.at(f"{amendments.selectors.open_day()} 10:00")


def points(desk, *accounts):
    """The variation of 21 November, in pesos a dollar."""
    return [desk.cash(account).get(("2023-11-22", "variation"), 0) / 50_000 for account in accounts]


@pytest.mark.parametrize("again", [allocate, offer])
@pytest.mark.parametrize("sides", [("AD", "B1"), ("B1", "AD")])
def test_what_was_transferred_does_not_move_again(desk, again, sides):
    desk.trade(TRM, 7, 4000, *sides, id="T")
    move(desk, 7)
    with pytest.raises(Refused, match="0 contracts of this trade"):
        again(desk, "T", 1)
    desk.at("17:00")
    assert held(desk, "AD", "AR", "A2") == [0, 0, 0]


def test_a_give_up_whose_contracts_have_gone_is_refused_at_consent(desk):
    desk.trade(TRM, 7, 4000, "AD", id="T")
    first, second = offer(desk, "T", 4), offer(desk, "T", 3)
    move(desk, 4)
    assert (consent(desk, first), consent(desk, second)) == ("not_held", "done")
    assert held(desk, "AD", "A1", "C1") == [0, 4, 3]


def test_trades_share_what_a_transfer_leaves_and_a_later_one_adds_nothing_to_it(desk):
    desk.trade(TRM, 7, 4000, "AD", id="T")
    desk.trade(TRM, 5, 4000, "AD", id="U")
    move(desk, 6)
    desk.trade(TRM, 9, 4000, "AD", id="V")
    assert left("AD", "T", "U", "V") == [6, 5, 9]
    offer(desk, "U", 4)
    assert left("AD", "T", "U", "V") == [2, 1, 9]
    allocate(desk, "T")
    assert left("AD", "T", "U", "V") == [0, 0, 9]
    desk.at("17:00")
    assert held(desk, "AD", "A1", "A2", "AR") == [0, 6, 2, 13]


@pytest.mark.parametrize(("source", "target"), [("A1", "A2"), ("A2", "A1")])
def test_an_adjustment_uses_up_both_its_sides(desk, source, target):
    desk.trade(TRM, 7, 4000, "A1", id="T")
    desk.trade(TRM, 5, 4000, "B1", "A2", id="U")
    move(desk, 4, source, target, "adjustment")
    assert left("A1", "T") + left("A2", "U") == [3, 1]


def test_a_purchase_can_be_given_up_although_as_many_were_sold(desk):
    desk.trade(TRM, 7, 4000, "AD", id="T")
    desk.trade(TRM, 7, 4010, "B1", "AD")
    assert consent(desk, offer(desk, "T")) == "done"
    assert held(desk, "AD", "C1") == [-7, 7]


def test_a_transfer_takes_what_is_carried_and_leaves_the_day_s_trade(desk):
    desk.trade(TRM, 10, 4000, "AD", id="OLD")
    next_day(desk)
    desk.trade(TRM, 7, 4020, "AR", id="NEW")
    move(desk, 7, "AR")
    assert left("AR", "OLD", "NEW") == [3, 7]
    assert consent(desk, offer(desk, "NEW", source="AR")) == "done"
    desk.close({TRM: 4030})
    assert points(desk, "AR", "A1", "C1") == [3 * 30, 7 * 30, 7 * 10]


@pytest.mark.slow
def test_a_transfer_takes_the_open_trade_and_not_one_closed_before(desk):
    desk.trade(TRM, 50, 4000, id="CLOSED")
    desk.trade(TRM, 50, 4000, "B1", "A1")
    next_day(desk)
    desk.trade(TRM, 7, 4000, id="OPEN")
    next_day(desk)
    move(desk, 7, "A1", "A2")
    assert left("A1", "OPEN") == [0]


def test_an_annulment_leaves_a_transfer_with_the_other_trade(desk):
    desk.trade(TRM, 10, 4000, "AD", id="WRONG")
    desk.trade(TRM, 5, 4000, "AD", id="T")
    move(desk, 3)
    desk.annul("WRONG")
    assert left("AD", "WRONG", "T") == [0, 2]


def test_an_annulment_does_not_hand_a_transfer_what_was_then_allocated(desk):
    desk.trade(TRM, 10, 4000, "AD", id="WRONG")
    desk.trade(TRM, 5, 4000, "AD", id="T")
    move(desk, 10)
    allocate(desk, "T")
    desk.annul("WRONG")
    assert held(desk, "AD", "A1", "A2") == [0, 0, 5]


def test_nothing_is_left_of_what_was_ported_or_closed_out(desk):
    desk.member("G", "general")
    desk.trade(TRM, 7, 4000, "A2", id="PORTED")
    desk.trade(TRM, 5, 4000, "N1", id="CLOSED")
    default = defaults.declare(desk["A"], change=desk.change)
    defaults.port_account(default, desk["A2"], desk["C"], change=desk.change)
    defaults.close_out(default, desk["C1"], {TRM: D(4000)})
    defaults.port_member(default, desk["N"], desk["G"], change=desk.change)
    assert left("A2", "PORTED") + left("N1", "CLOSED") == [0, 0]


@pytest.mark.parametrize("is_flat", [False, True])
def test_a_converted_trade_does_not_move_in_the_series_that_trades_on(desk, is_flat):
    share = "ISA-FUT 2024-03"
    desk.change.save(CorporateEvent(underlying="ISA", date=day("2023-11-20"), factor=2, description="Split"))
    desk.trade(share, 7, 15_000, id="OLD")
    if is_flat:
        desk.trade(share, 7, 15_000, "B1", "A1")
    offered = offer(desk, "OLD", source="A1")
    desk.close({share: 15_000}, {"ISA": 15_000})
    desk.at("2023-11-21 10:00")
    desk.trade(share, 9, 7500, id="NEW")
    assert left("A1", "OLD", "NEW") == [0, 9]
    with pytest.raises(Refused, match="has ended"):
        offer(desk, "OLD", source="A1")
    with pytest.raises(Conflict, match="lapsed"):
        consent(desk, offered)


def test_an_expired_trade_is_not_offered(desk):
    desk.begin("2023-12-13 10:00")
    desk.trade(TRM, 7, 4000, id="T")
    desk.fixings("2023-12-14", {"TRM": 4000})
    desk.at("2023-12-14 10:00")
    assert left("A1", "T") == [0]
    with pytest.raises(Refused, match="has ended"):
        offer(desk, "T", source="A1")


@pytest.fixture
def carried(desk):
    """A1 carries 10 from a close of 4,000, and has bought 10 more at 4,100."""
    desk.fund("A1", "A2", "N1", "B1")
    desk.trade(TRM, 10, 3990, id="OLD")
    next_day(desk)
    desk.trade(TRM, 10, 4100, id="NEW")
    return desk


def test_a_second_transfer_finds_only_what_is_still_carried(carried):
    made = [move(carried, 7, "A1", target) for target in ("A2", "N1")]
    assert [one.from_earlier_day for one in made] == [7, 3]
    carried.close({TRM: 4150})
    assert points(carried, "A2", "N1", "A1", "B1") == [7 * 150, 3 * 150 + 4 * 50, 6 * 50, -2000]
    carried.verify()


def test_so_does_a_transfer_after_a_give_up_of_an_older_trade(carried):
    consent(carried, offer(carried, "OLD", 8, "A1"))
    move(carried, 12, "A1", "A2")
    carried.close({TRM: 4150})
    assert points(carried, "C1", "A2", "A1") == [8 * 150, 2 * 150 + 10 * 50, 0]


def test_the_day_s_mean_is_of_what_is_left(desk):
    desk.begin("2023-11-21 10:00")
    desk.trade(TRM, 5, 4000, "AD", id="T")
    desk.trade(TRM, 5, 4100, "AD")
    desk.trade(TRM, 2, 3900, "B1", "AD", id="SALE")
    allocate(desk, "T")
    allocate(desk, "SALE")
    move(desk, 5)
    desk.trade(TRM, 4, 4120, "AD")
    move(desk, 4, target="N1")
    desk.close({TRM: 4150})
    assert points(desk, "A2", "A1", "N1", "AD") == [5 * 150 - 2 * 250, 5 * 50, 4 * 30, 0]


@pytest.mark.parametrize("is_old", [False, True])
def test_two_transfers_are_traced_by_the_rule_that_priced_them(carried, is_old, monkeypatch):
    with monkeypatch.context() as patch:
        if is_old:
            patch.setattr(lots.Step.__new__, "__defaults__", (*lots.Step.__new__.__defaults__[:-1], True))
            patch.setattr(Amendment._meta.get_field("gross_priced"), "_get_default", lambda: True)
        move(carried, 7, "A1", "A2")
        move(carried, 7, "A1", "N1")
    stored = set(Leg.objects.filter(account__code="N1").values_list("quantity", "price"))
    assert stored == ({(7, 4000)} if is_old else {(3, 4000), (4, 4100)})
    carried.annul("NEW")
    carried.close({TRM: 4150})
    assert held(carried, "A1", "A2", "N1") == [0, 7, 3]
    cash = outcome()["cash"]
    assert [cash.get(account, 0) / 50_000 for account in ("A1", "A2", "N1")] == [10 * 10, 7 * 150, 3 * 150]
    carried.verify()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_no_mixture_of_moves_makes_a_short_out_of_purchases(desk, seed):
    chance, accounts, trades = random.Random(seed), ["AD", "AR", "A1", "A2"], []
    desk.fund(*accounts, "B1", "C1")
    for number in range(45):
        what, source = chance.random(), chance.choice(accounts)
        legs = list(Leg.objects.filter(account__code=source, quantity__gt=0).order_by("pk"))
        if number == 22:
            next_day(desk)
        elif what < 0.3 or not trades:
            desk.trade(TRM, chance.randint(1, 9), chance.randint(3950, 4050), source, id=f"T{number}")
            trades.append(f"T{number}")
        elif what < 0.6 and (most := held(desk, source)[0]):
            target = chance.choice([one for one in accounts[1:] if one != source])
            move(desk, chance.randint(1, most), source, target)
        elif what < 0.9 and legs and amendments.movable(one := chance.choice(legs)):
            assert consent(desk, amendments.give_up(user=desk.signer, leg=one, receiver=desk["C"])) == "done"
        elif what >= 0.9:
            desk.mend("annulment", venue="BVC", trade=trades.pop(chance.randrange(len(trades))))
        assert min(held(desk, *accounts)) >= 0
    for trade in trades:
        desk.mend("annulment", venue="BVC", trade=trade)
    desk.close({TRM: 4000})
    assert outcome()["positions"] == set()
    assert all(abs(amount) <= D("0.10") for amount in outcome()["cash"].values())
    desk.verify()


def test_a_give_up_offered_after_the_sweep_lapses_at_the_close(desk):
    desk.trade(TRM, 7, 4000, id="T")
    desk.at("17:05")
    hours = {"kind": "administration", "opens": time(8), "closes": time(18), "article": "operator"}
    desk.change.save(SessionHours(effective_from=day("2023-11-20"), **hours))
    offered = offer(desk, "T", source="A1")
    next_day(desk)
    with pytest.raises(Conflict, match="lapsed"):
        consent(desk, offered)


def test_one_that_an_earlier_release_left_waiting_lapses_at_consent(desk):
    desk.trade(TRM, 7, 4000, id="T")
    offered = offer(desk, "T", source="A1")
    Amendment.objects.update(date=day("2023-11-17"))
    assert (consent(desk, offered), held(desk, "C1")) == ("lapsed", [0])


def test_a_default_withdraws_the_give_ups_of_its_structure(desk):
    desk.trade(TRM, 7, 4000, "N1", id="T")
    seller = desk.user("signer", "B")
    offer(desk, "T", 1, "N1")
    for code in "ANC":
        amendments.give_up(user=seller, leg=leg("B1", "T"), receiver=desk[code], quantity=1)
    amendments.withdraw_for(desk["A"])
    statuses = Amendment.objects.order_by("pk").values_list("status", flat=True)
    assert list(statuses) == ["cancelled", "cancelled", "cancelled", "waiting"]


def test_a_defaulter_s_trade_is_neither_offered_nor_taken(desk):
    desk.trade(TRM, 7, 4000, id="T")
    offered = offer(desk, "T", 1, "A1")
    desk.alter("A", defaulted=True, suspended=True, collateral_held=True)
    for act in (lambda: consent(desk, offered), lambda: offer(desk, "T", 1, "A1")):
        with pytest.raises(Refused, match="member in default"):
            act()
