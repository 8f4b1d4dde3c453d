"""A late event begins at a deadline, may come to a default notice, and ends when the debt is met."""

from datetime import datetime
from decimal import Decimal
from typing import Any

from django.utils.translation import gettext_noop

from core import clock
from core.db import sql
from core.facts import say
from gateways.services import gate
from members.models import Member, Role
from members.services import events
from settlement.models import LateEvent


def pursue(
    subject: str, member: Member, description: str, amount: Decimal, *, due_at: datetime, last_at: datetime
) -> bool:
    """Call this for as long as the debt is unmet. Says whether it has just become late."""
    now = clock.now()
    if now < due_at or member.defaulted or gate.is_shut():  # restored books may not know that it has paid
        return False
    terms = {"member": member, "description": description, "amount": amount, "began_at": due_at}
    late, is_new = LateEvent.objects.get_or_create(subject=subject, defaults=terms)
    data: dict[str, Any] = {"subject": subject, "what": description, "amount": amount, "until": last_at}
    if is_new:
        events.tell(
            [member],
            "lateness.began",
            gettext_noop("{what}: {amount} is late. The last deadline is {until}."),
            **data,
        )
    if now >= last_at and not late.default_notice_at:
        late.default_notice_at = now
        late.save()
        events.tell(
            [member],
            "lateness.default-notice",
            gettext_noop("Notice of default. {what}: {amount} was not met by {until}."),
            **data,
        )
        events.alert(
            Role.RISK_OFFICER,
            say("Default notice to {member}: {description}.", member=member, description=description),
        )
    return is_new


def end(subject: str) -> None:
    LateEvent.objects.filter(subject=subject, ended_at=None).update(ended_at=clock.now())


def under_notice() -> set[int]:
    """The members that have had a default notice, and have not yet met the debt."""
    query = (
        "SELECT member_id FROM settlement_lateevent WHERE ended_at IS NULL AND default_notice_at IS NOT NULL"
    )
    return {pk for (pk,) in sql.rows(query)}
