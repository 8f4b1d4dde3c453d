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
        "subject": lists.Prose(_("For"), "mend__subject"),
        "owner": lists.Shown(
            _("Account"),
            orderable=False,
            to=lambda line: line.account and lists.only("cover", account=line.account),
        ),
        "series": lists.Series(),
        "quantity": lists.Figure(_("Contracts")),
        "amount": lists.Paid(_("Amount"), exported_as=_("Paid to the account")),
        "reason": lists.Prose(_("Reason"), "mend__reason"),
    }
    filters = {"account": lists.contains("account__code", _("Account")), **lists.between("mend__date")}
