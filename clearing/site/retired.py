"""Tables under a record that a release offered by name. The pages of those records now have tables of their own."""

from typing import Any

from clearing.oversight.models import Port
from clearing.trades.models import Leg
from core.web.admin_bases import ReadOnlyRows
from settlement.models import CashFlow, Movement, Obligation, Pair, Party


def _rows(model: Any, fields: str) -> type[ReadOnlyRows]:
    return type(f"{model.__name__}Rows", (ReadOnlyRows,), {"model": model, "fields": fields.split()})


Legs = _rows(Leg, "date kind account series quantity price")
Ports = _rows(Port, "source target")
Obligations = _rows(Obligation, "member amount set_off status settled_at")
Flows = _rows(CashFlow, "account concept amount reference")
Parties = _rows(Party, "account contracts settles_in asset notified_in prefers_cash")
Pairs = _rows(Pair, "seller buyer level asset quantity amount status")
Movements = _rows(Movement, "member transfer posted")
