from django.utils.translation import gettext_lazy as _
from django_tables2 import Column

from clearing.mends import selectors
from core.web import lists


class Mends(lists.ListPage):
    title = _("Mends")
    empty = _("Nothing of yours has been annulled, corrected or adjusted.")
    selector = selectors.lines
    columns = {
        "mend": Column(_("Mend")),
        "date": Column(_("Date"), "mend__date"),
        "kind": Column(_("Kind"), "mend__kind"),
        "subject": Column(_("For"), "mend__subject"),
        "owner": Column(_("Account"), orderable=False),
        "series": Column(_("Series"), "series__code"),
        "quantity": lists.Figure(_("Contracts")),
        "amount": lists.Pesos(_("Paid to the account")),
        "reason": Column(_("Reason"), "mend__reason"),
    }
    filters = {"account": lists.contains("account__code", _("Account")), **lists.between("mend__date")}
