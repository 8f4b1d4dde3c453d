"""The portal's menu: a few entries, each with its pages as tabs. The settings import this, so it imports no model."""

from typing import Any

from django.urls import reverse
from django.utils.translation import gettext_lazy as _

Tab = tuple[Any, str]  # a title and a route's name

SECTIONS: list[tuple[Any, list[Tab]]] = [
    (_("Overview"), [(_("Overview"), "home"), (_("Events"), "events")]),
    (
        _("Positions"),
        [
            (_("Positions"), "positions"),
            (_("Trades"), "legs"),
            (_("Changes"), "amendments"),
            (_("Deliveries"), "deliveries"),
            (_("Mends"), "mends"),
        ],
    ),
    (
        _("Margins"),
        [
            (_("Margins"), "margins"),
            (_("Prices"), "prices"),
            (_("Calculator"), "calculator"),
            (_("Risk"), "risk"),
        ],
    ),
    (
        _("Collateral"),
        [
            (_("Collateral"), "collateral"),
            (_("Cover"), "cover"),
            (_("Calls"), "calls"),
            (_("Requests"), "requests"),
        ],
    ),
    (
        _("Payments"),
        [
            (_("Payments"), "payments"),
            (_("Debts"), "debts"),
            (_("Fees"), "fees"),
            (_("Invoices"), "invoices"),
        ],
    ),
    (_("Statements"), [(_("Statements"), "statements")]),
]
PORTAL = [tab for _title, tabs in SECTIONS for tab in tabs]
ADMINISTRATOR: list[Tab] = [
    (_("Users"), "users"),
    (_("Accounts"), "accounts"),
    (_("Tokens"), "tokens"),
    (_("Webhooks"), "webhooks"),
    (_("Equity accounts"), "equity-only"),
    (_("Investment of cash"), "investment"),
]
LOGIN: Tab = (_("Your login"), "profile")
MEMBERS_OWN = ("debts", "events")  # staff have none


def of(user: Any, path: str) -> list[dict[str, Any]]:
    """The entries that this user can open. The current tab is the one with the longest address that begins the path."""
    settings = [*(ADMINISTRATOR if user.role == "administrator" else ()), LOGIN]
    offered = [
        (title, [(text, reverse(name)) for text, name in tabs if user.member_id or name not in MEMBERS_OWN])
        for title, tabs in (*(SECTIONS if user.member_id or user.is_staff else ()), (_("Settings"), settings))
    ]
    urls = [url for _title, tabs in offered for _text, url in tabs]
    here = max(
        (url for url in urls if path == url or (url != "/" and path.startswith(url))), key=len, default=""
    )
    return [
        {
            "title": title,
            "url": tabs[0][1],
            "current": any(url == here for _text, url in tabs),
            "tabs": [{"title": text, "url": url, "current": url == here} for text, url in tabs],
        }
        for title, tabs in offered
    ]
