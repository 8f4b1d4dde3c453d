"""Faults to plant, one at a time. Each edits one function of the product, and must break the invariant that it names."""

import inspect
import textwrap
from types import CodeType
from typing import NamedTuple

from clearing.day.services import under_way
from clearing.oversight.services.layers import Layers
from clearing.trades.services import amendments, intake
from collateral import selectors as collateral
from collateral.services import conversion, income, moves
from gateways.services import gate
from gateways.services import transfers as gateways
from settlement.services import netting, payments
from settlement.services.delivery import conversion as deliveries
from settlement.services.delivery import escrow


class Fault(NamedTuple):
    seed: int
    invariants: str
    function: object
    right: str
    wrong: str
    also: object = None  # where the house has a second defence

    def plant(self, monkeypatch):
        function = inspect.unwrap(self.function)
        source = textwrap.dedent(inspect.getsource(function))
        assert self.right in source, f"{function.__name__} has changed: plant this fault anew"
        module = compile(source.replace(self.right, self.wrong), inspect.getfile(function), "exec")
        code = next(
            one for one in module.co_consts if isinstance(one, CodeType) and one.co_name == function.__name__
        )
        monkeypatch.setattr(function, "__code__", code)
        if self.also:
            self.also.plant(monkeypatch)


IS_OVERDUE = "transfer.ground != Ground.EXCHANGE and"
FAULTS = {
    "payout-to-a-debtor": Fault(
        1, "overdue", gate.check, IS_OVERDUE, "transfer.ground == Ground.COLLATERAL and"
    ),
    "release-to-a-debtor": Fault(
        1, "overdue", gate.check, IS_OVERDUE, "transfer.ground == Ground.SETTLEMENT and"
    ),
    "defaulter-keeps-a-gain": Fault(
        1, "survivors|verify defaults", Layers._refund, "(*OWN_LAYERS, *OTHERS)", "OWN_LAYERS"
    ),
    "new-clearer-is-paid-too": Fault(
        8, "twice|not got|tally|failing job|verify .*", escrow.clearer, "party.clearer or ", ""
    ),
    "holiday-lifted-under-a-round": Fault(
        1,
        "unfinished",
        under_way._opening_a_day,
        "if dates :=",
        "if dates := [] and",
        Fault(1, "", netting.schedule, "filter(pay_date=pay_date,", "filter(pk=0,"),
    ),
    "contracts-move-twice": Fault(2, "moves", amendments._left, "run.left(leg.pk)", "run._left[leg.pk]"),
    "delivery-ignores-a-split": Fault(
        2, "delivery|tally|break", deliveries.convert, "(theirs, is_live)", "(pk=0)"
    ),
    "margin-stays-behind": Fault(
        1, "uncovered", moves.to_final_accounts, "_follow(origin, final, wanted)", "pass"
    ),
    "maturing-bond-counts": Fault(2, "uncovered", collateral._haircuts, "maturing_by(day)", "day"),
    "intake-in-two-transactions": Fault(
        1,
        "unfinished",
        intake.submit,
        'outbox.enqueue("trades.decide", up_to=new[-1].pk)',
        'transaction.on_commit(lambda: outbox.enqueue("trades.decide", up_to=new[-1].pk))',
    ),
    "gate-not-asked-at-sending": Fault(6, "overdue", gateways.send, "gate.check(transfer)", "pass"),
    "silent-order-is-replaced": Fault(
        1,
        "twice|tally",
        payments._pursue,
        "transfer.answered_at and now >= transfer.answered_at",
        "now >= transfer.sent_at",
    ),
    "creditors-paid-first": Fault(
        1, "not got", payments._collect, "return False", "return round_.is_extended"
    ),
    "client-bears-its-member": Fault(
        8, "client|verify defaults", Layers.__init__, "exclude(kind=Account.Kind.THIRD_PARTY)", "all()"
    ),
    "posted-shares-ignore-a-split": Fault(1, "tally", conversion.convert, "shares(held, factor)", "held"),
    "coupon-is-not-claimed": Fault(2, "income", income._due, "yield Kind.COUPON, day, bond.coupon", "pass"),
    "move-changes-the-price": Fault(
        1, "moves", amendments._sides, "series, quantity, price,", "series, quantity, price + 1,"
    ),
}
