from django.utils.translation import gettext_lazy as _
from django_tables2 import Column

from clearing.trades import selectors
from core import lists

BY_ACCOUNT_AND_SERIES = {
    "account": lists.contains("account__code", _("Account")),
    "series": lists.contains("series__code", _("Series")),
}


class Positions(lists.ListPage):
    title = _("Positions")
    empty = _("No open positions. A trade appears here as soon as it is accepted.")
    selector = selectors.positions
    columns = {
        "account": Column(_("Account"), "account__code"),
        "series": Column(_("Series"), "series__code"),
        "expires": Column(_("Expires"), "series__expiry_date"),
        "quantity": lists.Figure(_("Quantity")),
        "traded_on": Column(_("Last traded")),
    }
    filters = BY_ACCOUNT_AND_SERIES


class Legs(lists.ListPage):
    title = _("Trades")
    empty = _("No trades yet. They reach the house through a venue.")
    selector = selectors.legs
    columns = {
        "date": Column(_("Date")),
        "trade": Column(_("Trade"), "trade__reference"),
        "kind": Column(_("Kind")),
        "account": Column(_("Account"), "account__code"),
        "series": Column(_("Series"), "series__code"),
        "quantity": lists.Figure(_("Quantity")),
        "price": lists.Figure(_("Price")),
    }
    filters = BY_ACCOUNT_AND_SERIES | lists.between("date")
