"""A venue's reports, through the same intake and mends as the API's. The caller's transaction also counts them."""

import logging

from django.db import InterfaceError, OperationalError, transaction

from clearing.fix import reports
from clearing.fix.dictionary import Fields, Malformed
from clearing.fix.models import CANCELLED, REPLACED
from clearing.fix.services import dues
from clearing.fix.services.journal import Journal
from clearing.mends.services import annulment
from clearing.trades.models import Trade
from clearing.trades.services import acceptance, intake
from core.audit import Change
from core.db import locks
from core.errors import Busy, Refused
from members.models import User

log = logging.getLogger(__name__)


def store(journal: Journal, drafts: list[tuple[Fields, Trade]]) -> None:
    """Each stands alone: an id that is taken refuses only its own report."""
    venue = journal.session.venue
    assert venue
    try:
        dues.owe_decisions(journal, intake.submit(venue=venue, drafts=[trade for _, trade in drafts]))
    except OperationalError, InterfaceError, Busy:
        raise  # no fault of any report's
    except Exception as error:
        if len(drafts) == 1:
            return refuse(journal, drafts[0][0], error)
        store(journal, drafts[: len(drafts) // 2])
        store(journal, drafts[len(drafts) // 2 :])


def refuse(journal: Journal, fields: Fields, error: Exception) -> None:
    """An error that nobody foresaw is answered too, or its report would come again at each logon, and stop the rest."""
    if isinstance(error, Malformed | OperationalError | InterfaceError):
        raise error
    if not isinstance(error, Refused):
        log.error("Report %s of %s failed", fields[571], journal.peer, exc_info=error)
        error = Refused("The house could not do this, and its log says why.", code="failed")
    journal.send("AR", reports.refusal(fields, error))


def mend(journal: Journal, fields: Fields, user: User) -> None:
    """A cancel or a replace. The trade's own decision goes out before this one's."""
    replacement = reports.draft(fields) if reports.action(fields) == reports.REPLACE else None
    trade = Trade.objects.filter(venue=journal.session.venue, reference=fields[572]).first()
    if trade is None:
        raise Refused(f"You sent no trade {fields[572]}.", code="not_found")
    with transaction.atomic():
        locks.acquire([locks.DAY])
        acceptance.decide_waiting()
    while dues.send(journal, dues.DECIDED):
        pass
    change = Change(user, REPLACED if replacement else CANCELLED)
    annulment.by_venue(trade, change=change, replacement=replacement)
    journal.send("AR", reports.mended(fields, replacement or trade))
