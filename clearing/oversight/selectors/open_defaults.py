"""The defaults that have not ended, for Today."""

from collections.abc import Iterator

from django.utils.translation import gettext as _

from clearing.day.selectors.item import Item, Kind
from clearing.oversight.models import Default
from clearing.oversight.services import invariants, recovery
from core.facts import joined, say
from core.web.cells import page_of
from settlement.services import owing


def items() -> Iterator[Item]:
    """One is due when the first payment is that its member will not make, since that round's creditors wait."""
    for default in Default.objects.select_related("member"):
        if not (remaining := recovery.remaining(default)):
            continue
        unpaid = owing.unpaid(default.member).first()
        is_urgent = bool(unpaid or invariants.kept_from_the_layers(default))
        held_up = unpaid and say(
            "The creditors of {round} wait until the loss is applied.", round=unpaid.round
        )
        yield Item(
            Kind.DEFAULT,
            say("{member} is in default.", member=default.member),
            _("Apply the loss") if is_urgent else _("Follow it"),
            page_of(default),
            "late" if is_urgent else "warn",
            owing.deadline(unpaid.round) if unpaid else None,
            joined(" ", (held_up, *remaining)),
            "oversight.change_default",
        )
