from django.utils.translation import gettext_lazy as _
from django_tables2 import Column

from core.web import lists
from members import selectors


class Events(lists.ListPage):
    title = _("Events")
    empty = _("Nothing has happened yet.")
    selector = selectors.events
    columns = {
        "sequence": lists.Figure(_("Number")),
        "at": Column(_("When")),
        "text": Column(_("What happened"), orderable=False, attrs=lists.Prose.attrs),
    }
    filters = lists.between("at__date")
