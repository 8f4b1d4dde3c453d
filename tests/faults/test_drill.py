"""Back up, pay, restore and run on. The simulated bank keeps its own journal, which no restore takes back."""

import json
import sys
from decimal import Decimal
from pathlib import Path

import pytest
from django.core.management import call_command

from clearing.site.prepare import prepare
from core import approvals
from core.audit import Change
from core.db import backup
from core.errors import Conflict
from gateways.models import Link, SimulatedBehaviour, Withheld
from gateways.services import restoring
from settlement.models import LateEvent, Round
from tests.house import House

pytestmark = pytest.mark.faults

FUTURE = "TRM 2023-12"


def paid_by_the_bank():
    """To the house, after the two deposits."""
    lines = Path(Link.objects.get().journal).read_text().split("\n")[3:]
    return [(one["party"], Decimal(one["quantity"])) for one in map(json.loads, lines)]


@pytest.mark.parametrize("backed_up", ["2023-11-20 12:00", "2023-11-20 19:30"])
@pytest.mark.parametrize("lost", ["2023-11-21 07:30", "2023-11-21 15:00"])
def test_the_drill_pays_each_member_once(empty_server, tmp_path, backed_up, lost):
    house = House()
    house.fund()
    house.trade(FUTURE, 10, 4100)
    house.prices("2023-11-20", {FUTURE: 4110})
    house.prices("2023-11-21", {FUTURE: 4112})
    house.at(backed_up)
    backup.save(tmp_path / "books.dump")
    house.at(lost)
    first_day = [("B", 5_000_000), ("A", -5_000_000)]  # 10 contracts of 50,000 dollars, 10 pesos up
    assert paid_by_the_bank() == first_day

    empty_server()
    call_command("restore", tmp_path / "books.dump")
    assert "The books have been restored" in house.today()
    with pytest.raises(Conflict, match="not yet matched"):
        house.agree(restoring.propose_opening)
    house.at("2023-11-21 15:30")
    assert house.release("A1", 1000) == "restored"
    proposal = restoring.propose_opening(change=Change(house.user("operator"), "All is matched"))
    assert Link.objects.get().shut_at
    approvals.approve(proposal, by=house.user("operator"))

    house.at("2023-11-22 09:30")
    assert paid_by_the_bank() == [*first_day, ("B", 1_000_000), ("A", -1_000_000)]
    assert set(Round.objects.values_list("status", flat=True)) == {"settled"}
    assert not Withheld.objects.exists()
    assert "The books have been restored" not in house.today()
    house.verify()


def test_a_restore_that_dies_before_it_shuts_the_gate_has_it_shut_by_the_next_command(
    empty_server, tmp_path, monkeypatch
):
    house = House()
    house.fund()
    house.trade(FUTURE, 10, 4100)
    house.close({FUTURE: 4110})
    SimulatedBehaviour.objects.create(member=house["B"], delay_minutes=10_000)
    backup.save(tmp_path / "books.dump")
    empty_server()
    monkeypatch.setattr("clearing.management.commands.restore.prepare", sys.exit)
    with pytest.raises(SystemExit):
        call_command("restore", tmp_path / "books.dump")
    prepare()
    house.at("2023-11-21 07:00")
    house.at("09:00")
    assert (house.release("A1", 1), LateEvent.objects.count()) == (
        "restored",
        0,
    )  # B may have paid the lost books
    house.agree(restoring.propose_opening)
    house.at("11:01")
    assert LateEvent.objects.get().member.code == "B"
