"""The menus. They follow people's work, not the tables."""

from functools import cache, partial
from typing import Any

from django.http import HttpRequest
from django.urls import reverse_lazy
from django.utils.text import slugify
from django.utils.translation import gettext_lazy as _

from clearing.site.portal_menu import ADMINISTRATOR as ADMINISTRATOR
from clearing.site.portal_menu import PORTAL as PORTAL

# An entry has a title, an icon and a target: a route's name, or app.model for that model's list.
STAFF = [
    (
        _("Run the day"),
        [
            (_("Today"), "today", "admin:index"),
            (_("Approvals"), "how_to_reg", "core.proposal"),
            (_("Search"), "search", "search"),
            (_("Load a file"), "upload_file", "import"),
            (_("Members"), "domain", "members.member"),
            (_("Trades"), "handshake", "trades.trade"),
            (_("Prices"), "price_check", "closing-prices"),
            (_("Closes"), "task_alt", "day.close"),
            (_("Mends"), "healing", "mends.mend"),
        ],
    ),
    (
        _("Money"),
        [
            (_("Payments"), "payments", "settlement.round"),
            (_("Debts"), "account_balance_wallet", "all-debts"),
            (_("Collateral"), "savings", "collateral.holding"),
            (_("Deliveries"), "local_shipping", "settlement.delivery"),
            (_("Bank and depository"), "swap_horiz", "gateways.transfer"),
            (_("Invoices"), "receipt", "tariffs.invoice"),
            (_("Ledger"), "menu_book", "core.entry"),
        ],
    ),
    (
        _("Risk"),
        [
            (_("Members now"), "speed", "risk-now"),
            (_("Margins and calls"), "shield", "collateral.cover"),
            (_("Stress"), "thunderstorm", "stress"),
            (_("Backtests"), "history", "backtest"),
            (_("Default fund"), "umbrella", "fund"),
            (_("Defaults"), "gavel", "oversight.default"),
        ],
    ),
    (
        _("Settings"),
        [
            (_("Ready to open"), "checklist", "readiness"),
            (_("Users"), "group", "members.user"),
            (_("Products"), "category", "instruments.product"),
            (_("Margin rules"), "library_books", "instruments.marginedition"),
            (_("Collateral rules"), "content_cut", "collateral.asset"),
            (_("Tariffs"), "sell", "tariffs.tariff"),
            (_("Timetable"), "more_time", "instruments.sessionhours"),
            (_("System"), "pending_actions", "core.job"),
        ],
    ),
]
OPEN_SECTIONS = 3
# The tabs of an entry, by their targets. The first is the entry's own.
TABS: list[dict[str, Any]] = [
    {"members.member": _("Members"), "members.account": _("Accounts")},
    {
        "trades.trade": _("Trades"),
        "trades.position": _("Positions"),
        "trades.amendment": _("Changes"),
        "instruments.series": _("Series"),
        "trades.corporateevent": _("Corporate events"),
    },
    {
        "closing-prices": _("Prices for the close"),
        "instruments.quote": _("Intraday prices"),
        "instruments.price": _("Closing prices"),
        "instruments.fixing": _("Fixings"),
        "day.suspectprice": _("Suspect prices"),
        "instruments.monthlyfigure": _("Durations and hedge ratios"),
        "instruments.suspension": _("Suspended shares"),
    },
    {"day.close": _("Closes"), "day.session": _("Sessions")},
    {"settlement.round": _("Payment rounds"), "settlement.obligation": _("Obligations")},
    {"all-debts": _("Debts"), "settlement.lateevent": _("Late events"), "settlement.setoff": _("Set-offs")},
    {
        "collateral.holding": _("Holdings"),
        "collateral.request": _("Requests"),
        "collateral.extension": _("Extended hours"),
        "collateral.income": _("Coupons and dividends"),
        "collateral.investment": _("Invested cash"),
    },
    {
        "settlement.delivery": _("Deliveries"),
        "settlement.pair": _("Pairs"),
        "settlement.party": _("Parties"),
        "settlement.deliverable": _("Deliverable bonds"),
    },
    {
        "gateways.transfer": _("Transfers"),
        "gateways.reply": _("Replies"),
        "gateways.break": _("Breaks"),
        "gateways.statement": _("Outside statements"),
        "gateways.link": _("Gateway"),
        "gateways.simulatedbehaviour": _("Simulated bank"),
    },
    {"tariffs.invoice": _("Invoices"), "tariffs.charge": _("Charges")},
    {"core.entry": _("Ledger"), "core.balance": _("Balances")},
    {"collateral.cover": _("Cover now"), "collateral.call": _("Calls"), "day.accountclose": _("Margins")},
    {"stress": _("Stress"), "oversight.shock": _("Stress scenarios")},
    {"backtest": _("Backtest of groups"), "account-backtest": _("Backtest of accounts")},
    {"fund": _("Default fund"), "oversight.fundsizing": _("Past sizings")},
    {
        "oversight.default": _("Defaults"),
        "oversight.measure": _("Preventive measures"),
        "rehearse": _("Rehearse a default"),
    },
    {
        "readiness": _("Ready to open"),
        "opening": _("Opening books"),
        "compare": _("Compare with another system"),
    },
    {
        "members.user": _("Users"),
        "members.apitoken": _("API tokens"),
        "members.agent": _("Agents"),
        "members.venue": _("Venues"),
    },
    {
        "instruments.product": _("Products"),
        "instruments.productterms": _("Product terms"),
        "instruments.productstatus": _("Product statuses"),
        "instruments.bond": _("Bonds"),
    },
    {
        "instruments.marginedition": _("Margin editions"),
        "instruments.marginparameters": _("Margin parameters"),
        "instruments.offsetrule": _("Offsets"),
        "compare-editions": _("Compare editions"),
        "instruments.figure": _("Other figures"),
    },
    {
        "collateral.asset": _("Assets"),
        "collateral.haircut": _("Haircuts"),
        "collateral.minimum": _("Minimum guarantees"),
    },
    {
        "tariffs.tariff": _("Tariffs"),
        "tariffs.terminal": _("Terminals"),
        "tariffs.makercertificate": _("Market makers"),
    },
    {"instruments.sessionhours": _("Timetable"), "instruments.calendarchange": _("Calendar")},
    {
        "core.job": _("Waiting jobs"),
        "members.webhook": _("Webhooks"),
        "members.webhookattempt": _("Webhook attempts"),
        "fix.fixsession": _("FIX sessions"),
        "fix.fixmessage": _("FIX messages"),
        "core.shellchange": _("Changes from the shell"),
    },
]


def link(target: str) -> Any:
    return reverse_lazy(f"admin:{target.replace('.', '_')}_changelist" if "." in target else target)


def tabs_at(path: str) -> list[tuple[Any, str]]:
    """For a list or a report. A record's page has tabs of its own."""
    addresses = _addresses()
    for tabs in TABS:
        if any(addresses[target][0] == path for target in tabs):
            return [(title, addresses[target][0]) for target, title in tabs.items()]
    return []


def pages_named(term: str) -> list[tuple[str, str]]:
    """The menu's entries and tabs whose titles have all these words, each with its address."""
    titles = {target: title for _section, items in STAFF for title, _icon, target in items}
    named = [*titles.items(), *(pair for tabs in TABS for pair in tabs.items())]
    words = slugify(term).split("-")
    found = ((str(title), str(link(target))) for target, title in named)
    return [one for one in dict.fromkeys(found) if all(word and word in slugify(one[0]) for word in words)]


@cache
def _addresses() -> dict[str, tuple[str, str]]:
    """For each target, its address and the entry that it is under."""
    entries = {target: target for _section, items in STAFF for _title, _icon, target in items}
    entries |= {target: next(iter(tabs)) for tabs in TABS for target in tabs}
    return {target: (str(link(target)), entry) for target, entry in entries.items()}


def _is_current(target: str, request: HttpRequest) -> bool:
    above = [(len(url), entry) for url, entry in _addresses().values() if request.path.startswith(url)]
    return bool(above) and max(above)[1] == target


TEAL = "#effafa #d5f1f1 #aee2e3 #78cbce #3faab0 #188087 #0f5c63 #0e4d53 #0c3f45 #0b3439 #062124"
UNFOLD = {
    "SITE_TITLE": "Contraparte",
    "SITE_HEADER": "Contraparte",
    "SITE_SYMBOL": "swap_horiz",
    "SITE_URL": None,
    "SITE_FAVICONS": [{"rel": "icon", "type": "image/svg+xml", "href": "/static/core/icon.svg"}],
    "SHOW_LANGUAGES": True,
    "SCRIPTS": ["/static/core/portal.js"],
    "ACCOUNT": {"navigation": [{"title": _("Your login"), "link": reverse_lazy("profile")}]},
    "THEME": "light",
    "STYLES": [f"/static/core/{name}.css" for name in ("house", "pages", "today", "stories")],
    "COLORS": {"primary": dict(zip(map(str, (50, *range(100, 1000, 100), 950)), TEAL.split(), strict=True))},
    "DASHBOARD_CALLBACK": "clearing.readiness.admin.today",
    "ENVIRONMENT": "clearing.site.context.environment",
    "SIDEBAR": {
        "navigation": [
            {
                "title": section,
                "collapsible": place >= OPEN_SECTIONS,
                "items": [
                    {
                        "title": title,
                        "icon": icon,
                        "link": link(target),
                        "active": partial(_is_current, target),
                    }
                    for title, icon, target in items
                ],
            }
            for place, (section, items) in enumerate(STAFF)
        ]
    },
}
