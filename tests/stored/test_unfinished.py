"""Half-finished work as format 1 stored it: the books are taken back to that schema, and upgraded again."""

import pytest
from django.core.management import call_command

from clearing.oversight.models import Seizure
from clearing.oversight.services import defaults, recovery, waterfall
from collateral.models import Haircut
from collateral.services import requests
from core import outbox
from gateways.models import SimulatedBehaviour
from tests.house import D, House, day
from tests.settlement.test_delivery import SERIES, moved

FUTURE, BOND, M = "TRM 2024-03", "TFIT16280428", 10**6


@pytest.mark.slow
def test_a_default_a_delivery_and_a_waiting_order_go_on(committed):
    house = House("2023-12-21 10:00")
    house.member("G", "general")
    Haircut.objects.create(asset_id=BOND, percent=20, effective_from=day("2023-01-01"))
    house.fixings("2023-12-20", {BOND: 100})
    house.deposit("A1", 500 * M, BOND)
    house.fund("A2", "N1", "B1", "X1")
    house.trade(FUTURE, 10, 4000)
    house.trade(SERIES, 5, 2000, "X1", "N1")
    house.prices("2023-12-22", {FUTURE: 4000})
    house.close({FUTURE: 4000}, {"ECOPETROL": 2000})
    SimulatedBehaviour.objects.create(member=house["X"], delay_minutes=300)
    house.at("2023-12-26 09:00")
    default = defaults.declare(house["A"], change=house.change)
    defaults.port_account(default, house["A2"], house["G"], change=house.change)
    defaults.close_out(default, house["B1"], {FUTURE: D(3840)})
    waterfall.apply(default)
    defaults.port_member(default, house["N"], house["G"], change=house.change)
    outbox.drain()
    release = requests.place(account=house["B1"], by=house.change.actor, outgoing=("COP", D(5)))

    for app, migration in (
        ("oversight", "0002"),
        ("settlement", "0002"),
        ("collateral", "0003"),
        ("gateways", "0001"),
    ):
        call_command("migrate", app, migration, verbosity=0)
    call_command("migrate", verbosity=0)

    lot = Seizure.objects.get()
    assert (lot.layer, lot.account.code, lot.quantity, lot.value) == ("margin", "A1", 100 * M, 80 * M)
    assert house.cover("A2").moved_to == house["A2.G"]
    house.at("12:01")
    release.refresh_from_db()
    assert (release.status, moved("out")) == ("settled", {("X", "ECOPETROL"): 5000})
    waterfall.apply(default)
    recovery.sell(default, BOND, lot.quantity, D(95 * M), reference="S1")
    assert sum(house.cover(code).position for code in ("N1", "N1-EQ")) == 10**12 + 10 * M
    assert house.cover("A1").position == (320 + 15) * M
    house.verify()
