"""The portal's menu."""

from django.utils.translation import gettext_lazy as _

PORTAL = [
    (_("Overview"), "home"),
    (_("Positions"), "positions"),
    (_("Trades"), "legs"),
    (_("Changes"), "amendments"),
    (_("Mends"), "mends"),
    (_("Prices"), "prices"),
    (_("Margins"), "margins"),
    (_("Calculator"), "calculator"),
    (_("Risk"), "risk"),
    (_("Collateral"), "collateral"),
    (_("Requests"), "requests"),
    (_("Calls"), "calls"),
    (_("Payments"), "payments"),
    (_("Debts"), "debts"),
    (_("Deliveries"), "deliveries"),
    (_("Statements"), "statements"),
    (_("Fees"), "fees"),
    (_("Invoices"), "invoices"),
    (_("Events"), "events"),
]
ADMINISTRATOR = [
    (_("Users"), "users"),
    (_("Accounts"), "accounts"),
    (_("Tokens"), "tokens"),
    (_("Webhooks"), "webhooks"),
]
