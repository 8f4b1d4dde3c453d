"""Books of format 2, as under_way.py made them. Each is upgraded in place, and all its unfinished work is finished."""

import json
from itertools import count

import pytest

from clearing.day.models import Close
from clearing.fix.models import FixSession
from clearing.mends.services import breaks
from clearing.oversight.models import Default, StressResult
from clearing.oversight.services import waterfall
from clearing.site.prepare import prepare
from clearing.trades.models import Amendment, Trade
from clearing.trades.services import acceptance, amendments
from collateral.models import Holding
from core import approvals, ledger, outbox
from core.audit import Change
from core.db import backup
from core.models import Proposal
from gateways.models import Break, SimulatedBehaviour
from members.models import Member, Venue, Webhook
from members.services.webhooks import delivery
from members.services.webhooks.exchange import Outcome
from settlement.models import Pair
from settlement.services.delivery import interventions
from tests.fix import Peer
from tests.house import House
from tests.members.webhooks.desk import end_the_waits
from tests.stored import under_way
from tests.stored.test_stored import FOLDER, contents
from tests.stored.under_way import FUTURE, LATER, M

pytestmark = pytest.mark.slow
NAMES = ("format-2", "format-2-close")


def stored(name):
    return json.loads((FOLDER / f"{name}.json").read_text())


def opened(name):
    """As an upgrade finds them. `restore` would also shut the gate."""
    backup.restore(FOLDER / f"{name}.dump")
    prepare()
    then, now = stored(name), contents()
    assert (now["books"], under_way.unfinished()) == (then["books"], then["unfinished"])
    assert {table: rows for table, rows in then["rows"].items() if now["rows"][table] < rows} == {}
    house = House.__new__(House)  # its members are already there
    house.change, house.ids, house.venue = (
        Change.by_system("tests", "Upgraded"),
        count(1000),
        Venue.objects.get(),
    )
    SimulatedBehaviour.objects.all().delete()
    return house


def cash_held(account):
    return Holding.objects.get(account__code=account, asset="COP", purpose="position").quantity


def book_the_break(house):
    house.agree(breaks.propose, Break.objects.get(ended_at=None), breaks.HOUSE)
    assert ledger.balance("errors") == -7 * M


def reports_for(peer, **whose):
    peer.number = FixSession.objects.get(**whose).next_in
    answers = [*peer.log_on(), *peer.wait()]
    peer.drop()
    return [one for one in answers if one[35] in ("AE", "AR")]


def test_between_them_the_dumps_hold_every_kind_and_this_release_still_makes_them(committed):
    under_way.morning()
    morning, evening = (stored(name)["unfinished"] for name in NAMES)
    assert [kind for kind in morning if not morning[kind]] == ["request not begun"] and evening[
        "request not begun"
    ]
    assert [kind for kind, rows in under_way.unfinished().items() if not rows] == ["request not begun"]


def test_a_morning_goes_on(empty_server):
    empty_server()
    house = opened("format-2")
    outbox.drain()
    stressed = StressResult.objects.get(date="2023-12-26", member__code="L", scenario="Invented fall")
    assert stressed.loss == (117 + 10) * M  # 2 × 50,000 × 3,900 × 30%, and what it has not paid
    for proposal in Proposal.objects.filter(status="waiting"):
        approvals.approve(proposal, by=house.user(proposal.proposed_by.role))
    amendments.consent(
        Amendment.objects.get(status="waiting"), user=house.user("signer", "G"), target=house["G1"]
    )
    acceptance.retry(Trade.objects.get(reference="ASIDE"))
    interventions.settle_in_cash(Pair.objects.get())
    waterfall.apply(Default.objects.get())
    house.at("13:00")
    assert (house["G"].cash_account, Member.objects.get(code="Q").technical_equity) == ("620071", 900)
    # What A's bonds fetched above their 80; N's gain; a dividend of 100 on 1,000 shares, less the release; C's deposit.
    assert [cash_held(code) for code in ("A1", "N1", "G1", "C1")] == [
        15 * M,
        10**12 + 30 * M,
        10**12 + 100_000 - 11,
        29 * M,
    ]

    house.close({FUTURE: 3650, LATER: 3400})
    [decision] = reports_for(Peer(house.token("venue")), venue=house.venue)
    assert (decision[571], decision[939]) == ("BY-FIX", "0")
    copies = reports_for(Peer(house.token("viewer", "B"), "B"), member=house["B"])
    assert sorted(int(one[32]) for one in copies) == [
        3,
        3,
        3,
        4,
        4,
        5,
        6,
    ]  # four trades, a sweep and a give-up
    end_the_waits()
    while claims := delivery.claim(5):
        delivery.record(claims[0], Outcome(200))
    assert Webhook.objects.get().delivered == house["B"].events.count()
    held = {code: house.positions(code).get(FUTURE) for code in ("B1", "BR", "G1", "L1", "C1")}
    assert held == {"B1": -14, "BR": 3, "G1": 8, "L1": 2, "C1": 1}
    assert (
        house.cash("G1")["2023-12-28", "adjustment"] == 10
    )  # the one that was approved, and the one that waited
    left = {kind for kind, rows in under_way.unfinished().items() if rows}
    # These wait for a person, for the bank, or for a later day.
    assert left <= {
        "break",
        "reply",
        "statement without its last page",
        "suspect price",
        "measure",
        "corporate event",
        "charge",
    }
    book_the_break(house)
    house.verify()


def test_a_close_goes_on_from_its_middle(empty_server):
    empty_server()
    house = opened("format-2-close")
    assert str(Close.objects.first().date) == "2023-12-26"
    house.at("2023-12-28 09:00")
    # L1 is in the second part and B1, which holds 4 − 3 − 6 of March and one of June, in the first.
    assert house.margin("L1", "2023-12-27") == 22_995_000  # 2 × 50,000 × 3,650 × 6.3%
    assert house.cash("L1")["2023-12-28", "variation"] == -25 * M
    assert house.cash("B1")["2023-12-28", "variation"] == (3 - 4) * 50_000 * 250
    assert house["X1"].requests.first().status == "settled"
    acceptance.reject(Trade.objects.get(reference="ASIDE"), why="Too late")
    book_the_break(house)
    house.verify()
