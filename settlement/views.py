from django.utils.translation import gettext_lazy as _
from django_tables2 import Column

from core import lists
from settlement import selectors


class Payments(lists.ListPage):
    title = _("Payments")
    empty = _("No cash has been scheduled yet. It appears here after the first close with a position.")
    selector = selectors.flows
    columns = {
        "pay_date": Column(_("Pay date"), "obligation__round__pay_date"),
        "session": Column(_("Session"), "obligation__round__session"),
        "member": Column(_("Member"), "account__member__code"),
        "account": Column(_("Account"), "account__code"),
        "concept": Column(_("Concept")),
        "amount": lists.Pesos(_("Paid to the account")),
        "settled": Column(_("Settled"), "obligation__settled_at"),
    }
    filters = {
        "account": lists.contains("account__code", _("Account")),
        **lists.between("obligation__round__pay_date"),
    }
