"""Where each account stands on the first morning of books that were opened from files."""

from django.db.models import F, Q
from django.utils.translation import gettext as _

from collateral.models import Cover
from core import money
from core.web.reports import Report


def first_morning() -> Report:
    """The shortest of cover first."""
    covers = Cover.objects.filter(~Q(margin=0) | ~Q(position=0) | ~Q(unvalued=""))
    found = covers.order_by(F("position") - F("margin"), "account__code").values_list(
        "account__code", "member__code", "margin", "position", "unvalued"
    )
    rows = [
        (account, member, None if why else margin, held, None if why else max(margin - held, money.ZERO), why)
        for account, member, margin, held, why in found
    ]
    columns = {
        "account": _("Account"),
        "member": _("Member"),
        "margin": _("Margin"),
        "collateral": _("Collateral"),
        "short": _("Short"),
        "unvalued": _("Cannot be valued"),
    }
    note = _("The first close calls in cash whatever is still short.") if any(row[4] for row in rows) else ""
    return Report(
        "opening", _("Margin and cover"), columns, rows, _("No account holds anything yet."), note=note
    )
