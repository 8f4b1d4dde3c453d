"""The menus. They follow people's work, not the tables."""

from typing import Any

from django.urls import reverse_lazy
from django.utils.translation import gettext_lazy as _

from clearing.site.portal_menu import ADMINISTRATOR as ADMINISTRATOR
from clearing.site.portal_menu import PORTAL as PORTAL

# A target is a route's name, or app.model for that model's list.
STAFF = [
    (
        _("Run the day"),
        [
            (_("Today"), "today", "admin:index"),
            (_("Ready to open"), "checklist", "readiness"),
            (_("Approvals"), "how_to_reg", "core.proposal"),
            (_("Search"), "search", "search"),
            (_("Load a file"), "upload_file", "import"),
            (_("Prices for the close"), "price_check", "closing-prices"),
            (_("Trades"), "handshake", "trades.trade"),
            (_("Positions"), "stacks", "trades.position"),
            (_("Changes"), "move_up", "trades.amendment"),
            (_("Mends"), "healing", "mends.mend"),
            (_("Corporate events"), "call_split", "trades.corporateevent"),
            (_("Closes"), "task_alt", "day.close"),
            (_("Sessions"), "schedule", "day.session"),
        ],
    ),
    (
        _("Risk"),
        [
            (_("Margins"), "shield", "day.accountclose"),
            (_("Cover now"), "speed", "collateral.cover"),
            (_("Calls"), "campaign", "collateral.call"),
            (_("Intraday prices"), "bolt", "instruments.quote"),
        ],
    ),
    (
        _("Oversee"),
        [
            (_("Backtest of groups"), "history", "backtest"),
            (_("Backtest of accounts"), "manage_history", "account-backtest"),
            (_("Stress"), "thunderstorm", "stress"),
            (_("Stress scenarios"), "edit_note", "oversight.shock"),
            (_("Default fund"), "umbrella", "fund"),
            (_("Past sizings"), "straighten", "oversight.fundsizing"),
            (_("Opening books"), "input", "opening"),
            (_("Compare with another system"), "compare_arrows", "compare"),
            (_("Compare editions"), "difference", "compare-editions"),
            (_("Preventive measures"), "front_hand", "oversight.measure"),
            (_("Rehearse a default"), "theater_comedy", "rehearse"),
            (_("Defaults"), "gavel", "oversight.default"),
        ],
    ),
    (
        _("Collateral"),
        [
            (_("Requests"), "move_down", "collateral.request"),
            (_("Holdings"), "savings", "collateral.holding"),
            (_("Extended hours"), "bedtime", "collateral.extension"),
            (_("Coupons and dividends"), "redeem", "collateral.income"),
            (_("Invested cash"), "percent", "collateral.investment"),
            (_("Assets"), "diamond", "collateral.asset"),
            (_("Haircuts"), "content_cut", "collateral.haircut"),
            (_("Minimum guarantees"), "vertical_align_bottom", "collateral.minimum"),
        ],
    ),
    (
        _("Settle"),
        [
            (_("Payment rounds"), "payments", "settlement.round"),
            (_("Obligations"), "request_quote", "settlement.obligation"),
            (_("Debts"), "account_balance_wallet", "all-debts"),
            (_("Set-offs"), "balance", "settlement.setoff"),
            (_("Late events"), "running_with_errors", "settlement.lateevent"),
            (_("Deliveries"), "local_shipping", "settlement.delivery"),
            (_("Deliverable bonds"), "inventory_2", "settlement.deliverable"),
            (_("Transfers"), "swap_horiz", "gateways.transfer"),
            (_("Replies"), "inbox", "gateways.reply"),
            (_("Breaks"), "difference", "gateways.break"),
            (_("Outside statements"), "fact_check", "gateways.statement"),
            (_("Ledger"), "menu_book", "core.entry"),
            (_("Balances"), "account_balance", "core.balance"),
        ],
    ),
    (
        _("Bill"),
        [
            (_("Invoices"), "receipt", "tariffs.invoice"),
            (_("Charges"), "toll", "tariffs.charge"),
            (_("Tariffs"), "sell", "tariffs.tariff"),
            (_("Terminals"), "dns", "tariffs.terminal"),
            (_("Market makers"), "workspace_premium", "tariffs.makercertificate"),
        ],
    ),
    (
        _("Market data"),
        [
            (_("Closing prices"), "show_chart", "instruments.price"),
            (_("Suspect prices"), "report", "day.suspectprice"),
            (_("Fixings"), "currency_exchange", "instruments.fixing"),
            (_("Durations and hedge ratios"), "calculate", "instruments.monthlyfigure"),
            (_("Suspended shares"), "pause_circle", "instruments.suspension"),
            (_("Series"), "list", "instruments.series"),
        ],
    ),
    (
        _("Members"),
        [
            (_("Members"), "domain", "members.member"),
            (_("Accounts"), "folder_shared", "members.account"),
            (_("Agents"), "support_agent", "members.agent"),
            (_("Venues"), "storefront", "members.venue"),
            (_("Users"), "group", "members.user"),
            (_("API tokens"), "key", "members.apitoken"),
            (_("Webhooks"), "webhook", "members.webhook"),
            (_("Webhook attempts"), "outgoing_mail", "members.webhookattempt"),
        ],
    ),
    (
        _("Rulebook"),
        [
            (_("Products"), "category", "instruments.product"),
            (_("Product terms"), "contract", "instruments.productterms"),
            (_("Product statuses"), "toggle_on", "instruments.productstatus"),
            (_("Bonds"), "receipt_long", "instruments.bond"),
            (_("Margin editions"), "library_books", "instruments.marginedition"),
            (_("Margin parameters"), "tune", "instruments.marginparameters"),
            (_("Offsets"), "compare_arrows", "instruments.offsetrule"),
            (_("Other figures"), "pin", "instruments.figure"),
            (_("Timetable"), "more_time", "instruments.sessionhours"),
            (_("Calendar"), "event_busy", "instruments.calendarchange"),
        ],
    ),
    (
        _("System"),
        [
            (_("Waiting jobs"), "pending_actions", "core.job"),
            (_("Gateway"), "lan", "gateways.link"),
            (_("FIX sessions"), "cable", "fix.fixsession"),
            (_("FIX messages"), "forum", "fix.fixmessage"),
            (_("Changes from the shell"), "terminal", "core.shellchange"),
            (_("Simulated bank"), "science", "gateways.simulatedbehaviour"),
        ],
    ),
]
OPEN_SECTIONS = 2


def link(target: str) -> Any:
    return reverse_lazy(f"admin:{target.replace('.', '_')}_changelist" if "." in target else target)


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
                    {"title": title, "icon": icon, "link": link(target)} for title, icon, target in items
                ],
            }
            for place, (section, items) in enumerate(STAFF)
        ]
    },
}
