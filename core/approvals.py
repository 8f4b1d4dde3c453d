"""Changes that take two people. One proposes, and nothing happens until another approves."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from django.db import transaction
from django.utils import translation

from core import clock
from core.audit import Change
from core.errors import Conflict, Forbidden
from core.facts import cut, say
from core.models import Proposal

# It makes the change, and describes it in lines that differ if what it changes has moved since.
Action = Callable[[Proposal, Change], list[str]]

_actions: dict[str, Action] = {}


def action(kind: str) -> Callable[[Action], Action]:
    """Register a kind of change. Stored proposals hold its name."""

    def register(act: Action) -> Action:
        _actions[kind] = act
        return act

    return register


def propose(
    kind: str, *, change: Change, permission: str, summary: str, file: bytes = b"", **arguments: Any
) -> Proposal:
    """It is tried first, so what cannot be done is refused now."""
    if not change.actor.has_perm(permission):
        raise Forbidden("Your role may not propose this change.")
    return ask(kind, change=change, permission=permission, summary=summary, file=file, **arguments)


def ask(
    kind: str, *, change: Change, permission: str, summary: str, file: bytes = b"", **arguments: Any
) -> Proposal:
    """As `propose`, where the caller has checked who may ask. Only whoever decides must hold the permission."""
    proposal = Proposal(
        kind=kind,
        permission=permission,
        summary=cut(summary, 300),
        arguments=arguments,
        file=file,
        reason=change.reason,
        proposed_by=change.actor,
        proposed_at=clock.now(),
    )
    with tried(proposal) as effect:
        proposal.effect = effect
    proposal.save()
    return proposal


@contextmanager
def tried(proposal: Proposal) -> Iterator[list[str]]:
    """Inside, the change has been made. It is undone on leaving."""
    with transaction.atomic():
        yield _act(proposal, Change(proposal.proposed_by, proposal.reason))
        transaction.set_rollback(True)


@transaction.atomic
def approve(proposal: Proposal, *, by: Any) -> None:
    if by == proposal.proposed_by:
        raise Forbidden("A second person must approve this.", code="needs_second_person")
    proposal = _decide(proposal, by, Proposal.Status.APPROVED)
    if not proposal.proposed_by.is_active:
        raise Conflict(
            say(
                "The login of {proposed_by} has ended. Someone else must propose this again.",
                proposed_by=proposal.proposed_by,
            )
        )
    change = Change(proposal.proposed_by, say("{reason} (approved by {by})", reason=proposal.reason, by=by))
    if (effect := _act(proposal, change)) != proposal.effect:
        raise Conflict(
            "What this would change has moved since it was proposed. Propose it again.", details=effect
        )


@transaction.atomic
def decline(proposal: Proposal, *, by: Any) -> None:
    _decide(proposal, by, Proposal.Status.DECLINED)


def _act(proposal: Proposal, change: Change) -> list[str]:
    with translation.override(
        "en"
    ):  # the two people may read different languages, and their lines must agree
        return _actions[proposal.kind](proposal, change)


def _decide(proposal: Proposal, by: Any, status: str) -> Proposal:
    if not by.has_perm(proposal.permission):
        raise Forbidden("Your role may not decide this change.")
    proposal = Proposal.objects.select_for_update().get(pk=proposal.pk)
    if proposal.status != Proposal.Status.WAITING:
        raise Conflict("This has already been decided.", code="too_late")
    proposal.status, proposal.decided_by, proposal.decided_at = status, by, clock.now()
    proposal.save(update_fields=["status", "decided_by", "decided_at"])
    return proposal
