"""There is one way out of the house. These read the source, so that new code cannot add another unnoticed."""

import ast

import pytest

from gateways.models import Transfer
from gateways.services import gate, transfers
from tests.catalog import PACKAGES, ROOT
from tests.house import D


def where(is_it):
    """The modules, outside the benchmark's and the migrations, that have such a node."""
    return {
        str(path.relative_to(ROOT))
        for package in PACKAGES
        for path in (ROOT / package).rglob("*.py")
        if not {"migrations", "bench"} & set(path.parts)
        and any(is_it(node, ast.unparse) for node in ast.walk(ast.parse(path.read_text())))
    }


def calls(*endings):
    return lambda node, text: isinstance(node, ast.Call) and text(node.func).endswith(endings)


def test_only_one_module_makes_a_transfer_or_hands_it_over():
    makers = (
        "Transfer",
        "transfers.create",
        *(f"Transfer.objects.{how}" for how in ("create", "bulk_create", "get_or_create")),
    )
    assert (
        where(calls(*makers))
        == where(calls("gateway().send", "gateway.send"))
        == {"gateways/services/transfers.py"}
    )
    assert where(calls("iso20022.write")) == {"gateways/files.py"}
    assert where(
        lambda node, text: (
            isinstance(node, ast.Attribute) and node.attr == "passed_at" and isinstance(node.ctx, ast.Store)
        )
    ) == {"gateways/services/transfers.py"}


def test_nothing_else_takes_value_from_the_bank_or_the_depository():
    """But for these, each of which records what has happened outside on no member's behalf."""
    outside = {
        "collateral/services/conversion.py",  # a corporate event
        "collateral/services/income.py",  # an issuer's repayment
        "collateral/services/interest.py",
        "clearing/day/services/opening/collateral.py",  # what was there before the books began
        "settlement/services/delivery/failure.py",  # the house's buy-in
        "clearing/oversight/services/recovery.py",  # its sale of what it seized
    }

    def posts(node, text):
        return calls("Posting")(node, text) and any(
            word in text(node).lower() for word in ("bank", "depository", "held_at")
        )

    assert where(posts) == {"gateways/services/books.py", *outside}
    assert where(calls("books.enter")) == {
        "gateways/services/transfers.py",
        "gateways/services/returns.py",
        "gateways/services/breaks.py",  # what the bank has done on no order
        "clearing/mends/services/breaks.py",
    }


@pytest.mark.parametrize("ground", ["settlement", "collateral", "exchange"])
def test_every_entry_of_that_module_asks_the_gate(house, ground):
    house.fund("A1")
    house.alter("A", defaulted=True)
    terms = {"member": house["A"], "quantity": D(1), "description": "A payment"}
    with pytest.raises(gate.Shut):
        transfers.instruct(direction="out", on_answer="settlement.payment_answered", ground=ground, **terms)
    with pytest.raises(gate.Shut):
        transfers.record(reference="W1", direction="out", **terms)
    assert transfers.offer("test", on_answer="settlement.payment_answered", ground=ground, **terms) is None
    assert not Transfer.objects.filter(direction="out")


def test_nobody_can_confirm_what_has_not_passed(house):
    house.fund("A1")
    transfer = transfers.instruct(
        member=house["A"],
        direction="out",
        quantity=D(1),
        description="A payment",
        on_answer="settlement.payment_answered",
    )
    assert transfers.receive(reference=transfer.reference, outcome="confirmed").effect == "contradicts"
