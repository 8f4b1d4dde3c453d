"""The kinds of file that can be loaded, for the command, the staff page and the API alike."""

from collections.abc import Callable
from typing import NamedTuple

from clearing import parameter_files
from clearing.trades.services import intake
from core.imports import Import
from instruments.services import market_data
from members.services import files


class Importer(NamedTuple):
    title: str
    load: Callable[[Import], None]
    permission: str


IMPORTERS = {
    "market": Importer("Market data: closing prices or fixings", market_data.load, "instruments.add_price"),
    "trades": Importer("A venue's trades", intake.load, "trades.add_trade"),
    "members": Importer("Members", files.load_members, "members.add_member"),
    "accounts": Importer("Accounts", files.load_accounts, "members.add_account"),
    "parameters": Importer(
        "Margin parameters", parameter_files.load_parameters, "instruments.add_marginparameters"
    ),
    "haircuts": Importer("Haircuts", parameter_files.load_haircuts, "collateral.add_haircut"),
    "makers": Importer(
        "Market makers' certificate", parameter_files.load_makers, "tariffs.add_makercertificate"
    ),
}
