"""Preventive measures (art. 10.1): what the house may do to a member short of declaring its default."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from django.db import transaction
from django.utils.translation import gettext_noop

from clearing.oversight.models import Measure
from collateral.services import cover
from core import clock
from core.audit import Change
from core.errors import Conflict, Invalid
from core.facts import joined, say
from members.models import Member
from members.services import events
from settlement.tariffs.models import Charge, Fee
from settlement.tariffs.services import accrual

EFFECTS: dict[str, tuple[str, Any]] = {
    Measure.Kind.SUSPEND: ("suspended", True),
    Measure.Kind.HOLD: ("collateral_held", True),
    Measure.Kind.NO_LIMIT: ("limit_share", Decimal(0)),
}


@transaction.atomic
def order(member: Member, kinds: Sequence[str], *, change: Change) -> Measure:
    """One event is charged once, however many measures it takes."""
    cover.lock([member.clearing_member_id])
    member.refresh_from_db()
    if not kinds or set(kinds) - set(EFFECTS):
        raise Invalid(
            say("Choose among the measures {effects}.", effects=joined(", ", EFFECTS)), field="kinds"
        )
    if member.measures.filter(lifted_at=None, kinds__overlap=list(kinds)).exists():
        raise Conflict(say("{member} is already under one of these measures.", member=member), field="kinds")
    effects = dict(EFFECTS[kind] for kind in kinds)
    before = {name: str(getattr(member, name)) for name in effects}
    measure = Measure.objects.create(
        member=member, kinds=list(kinds), reason=change.reason, at=clock.now(), before=before
    )
    _set(member, effects, change)
    accrual.record(
        [Charge(key=f"measure:{measure.pk}", member=member, date=clock.today(), fee=Fee.MEASURE, quantity=1)]
    )
    wording = gettext_noop("{member} is under preventive measures: {reason}")
    events.tell(
        [member], "measure.ordered", wording, member=member, reason=change.reason, measures=" ".join(kinds)
    )
    return measure


@transaction.atomic
def lift(measure: Measure, *, change: Change) -> None:
    cover.lock([measure.member.clearing_member_id])
    measure = Measure.objects.get(pk=measure.pk)
    if measure.lifted_at or measure.member.defaulted:
        raise Conflict("These measures are already lifted, or the member is in default.")
    measure.lifted_at = clock.now()
    measure.save()
    _set(measure.member, measure.before, change)
    wording = gettext_noop("Preventive measures on {member} are lifted.")
    events.tell([measure.member], "measure.lifted", wording, member=measure.member)


def _set(member: Member, values: dict[str, Any], change: Change) -> None:
    for name, value in values.items():
        setattr(member, name, value)
    change.save(member)
