"""Steps that the tests of mends share."""

from django.db import transaction
from django.db.models import Sum

from clearing.trades.models import Leg, Position
from clearing.trades.selectors import open_day
from clearing.trades.services import amendments
from collateral.models import Cover
from instruments.models import Series
from settlement.models import CashFlow
from settlement.tariffs import selectors as tariffs

FUTURE, FORWARD, CALL = "TRM 2023-12", "NDF 2024-01-15", "TRM-OPT 2023-12 4100 C"
SWAP = "OIS-FORM 2023-11-27 from 2023-11-20"
LEVELS = {FUTURE: 4000, FORWARD: 4020, CALL: 16, SWAP: 12}


def close(house, move=0):
    house.close({name: level + (move if level > 100 else 0) for name, level in LEVELS.items()})


def next_day(house, move=0):
    close(house, move)
    house.at(f"{open_day()} 11:30")


def leg(account, trade="WRONG"):
    return Leg.objects.filter(account__code=account, trade__reference=trade, origin=None).latest("pk")


def allocate(house, quantity, target="A2", source="AD"):
    assert (
        amendments.allocate(
            user=house.signer, leg=leg(source), target=house[target], quantity=quantity
        ).status
        == "done"
    )


def give_up(house, quantity, source="AD"):
    offer = amendments.give_up(user=house.signer, leg=leg(source), receiver=house["C"], quantity=quantity)
    assert amendments.consent(offer, user=house.user("signer", "C"), target=house["C1"]).status == "done"


def transfer(house, quantity, series=FUTURE, source="A1", target="N1"):
    named = {"source": house[source], "target": house[target], "series": Series.objects.get(code=series)}
    assert (
        amendments.move_position(user=house.signer, kind="transfer", quantity=quantity, **named).status
        == "done"
    )


def later(house, reference="WRONG"):
    return house.mend("annulment", venue="BVC", trade=reference)


def outcome():
    cash = CashFlow.objects.order_by().values_list("account__code").annotate(Sum("amount"))
    return {
        "cash": {account: total for account, total in cash if total},
        "positions": set(
            Position.objects.exclude(quantity=0).values_list("account__code", "series__code", "quantity")
        ),
        "required": set(Cover.objects.values_list("account__code", "margin", "owed")),
        "fees": tariffs.monthly_totals(),
    }


def both_ways(house, story, look=outcome):
    """The books after the story with the wrong trade in it, and without."""
    found = []
    for is_wrong in (True, False):
        with transaction.atomic():
            story(is_wrong)
            house.verify()
            found.append(look())
            transaction.set_rollback(True)
    return found
