"""The kinds of file that can be loaded, for the command, the staff page and the API alike."""

from collections.abc import Callable
from typing import NamedTuple

from clearing.day.selectors import opening
from clearing.day.services.opening import collateral, positions
from clearing.site import parameter_files
from clearing.trades.services import intake
from core.errors import Invalid
from core.tables.loading import Import
from core.web.reports import Report
from gateways.services import inbox
from instruments.services import market_data
from members.models.parties import PAYMENT_DETAILS
from members.services import files


class Importer(NamedTuple):
    title: str
    load: Callable[[Import], None]
    permission: str
    takes_two: Callable[[Import], bool] = lambda file: False  # given what a trial of the file did
    report: Callable[[], Report] | None = None  # of opening books, which alone take a date

    def run(self, file: Import) -> Import:
        if file.day and not self.report:
            raise Invalid("Only opening books take a date. Any other file says its own.", field="date")
        return file.run(self.load)


def _changes(file: Import) -> bool:
    return bool(file.counts["new"] or file.counts["corrected"])


IMPORTERS = {
    "market": Importer(
        "Market data: closing prices or fixings",
        market_data.load,
        "instruments.add_price",
        lambda file: bool(file.confirm and file.counts["corrected"]),
    ),
    "trades": Importer("A venue's trades", intake.load, "trades.add_trade"),
    "members": Importer(
        "Members",
        files.load_members,
        "members.add_member",
        lambda file: bool(file.fields & {*PAYMENT_DETAILS}),
    ),
    "accounts": Importer("Accounts", files.load_accounts, "members.add_account"),
    "parameters": Importer(
        "Margin parameters", parameter_files.load_parameters, "instruments.add_marginparameters", _changes
    ),
    "haircuts": Importer("Haircuts", parameter_files.load_haircuts, "collateral.add_haircut", _changes),
    "statement": Importer(
        "The bank's statement (camt.053)", inbox.load_statement, "gateways.add_statement", _changes
    ),
    "holdings": Importer("The depository's holdings", inbox.load_holdings, "gateways.add_statement"),
    "opening-positions": Importer(
        "Opening positions", positions.load, "day.change_session", _changes, opening.first_morning
    ),
    "opening-collateral": Importer(
        "Opening collateral", collateral.load, "day.change_session", _changes, opening.first_morning
    ),
    "makers": Importer(
        "Market makers' certificate", parameter_files.load_makers, "tariffs.add_makercertificate"
    ),
}
