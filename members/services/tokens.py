import hashlib
import secrets
from collections.abc import Iterable
from datetime import timedelta
from typing import Any

from django.db import transaction
from django.utils import timezone

from core import approvals
from core.audit import Change
from core.db import sql
from core.errors import Forbidden, Invalid
from core.facts import dotted, joined, say
from core.models import Proposal
from members.models import ApiToken, Scope, User

USUAL_DAYS = 90
LONGEST_DAYS = 366


def issue(*, user: User, name: str, scopes: Iterable[str], change: Change, days: int = USUAL_DAYS) -> str:
    """A new token's secret, which cannot be read again. Tokens expire in real time, even in the demo."""
    scopes = sorted(set(scopes))
    if beyond := set(scopes) - user.scopes:
        raise Invalid(
            say("{user} may not hold the scope {beyond}.", user=user, beyond=joined(", ", sorted(beyond))),
            field="scopes",
        )
    if not 1 <= days <= LONGEST_DAYS:
        raise Invalid(
            say("A token lasts from 1 to {longest_days} days.", longest_days=LONGEST_DAYS), field="days"
        )
    secret = f"ctp_{secrets.token_urlsafe(32)}"
    expires_at = timezone.now() + timedelta(days=days)
    change.save(ApiToken(user=user, name=name, digest=_digest(secret), scopes=scopes, expires_at=expires_at))
    return secret


@transaction.atomic
def hand_out(
    *, user: User, scopes: Iterable[str], change: Change, **terms: Any
) -> tuple[str, Proposal | None]:
    """From a screen, where whoever asks sees the secret. Staff's token to act as another waits, revoked, for approval."""
    acts_as_another = user != change.actor and bool({*scopes} - {Scope.READ})
    if acts_as_another:
        _check_is_a_programs(user)
    secret = issue(user=user, scopes=scopes, change=change, **terms)
    if not (acts_as_another and change.actor.is_staff):
        return secret, None
    token = ApiToken.objects.get(digest=_digest(secret))
    revoke(token, change=change)
    return secret, propose_enabling(token, change=change)


def propose_enabling(token: ApiToken, *, change: Change) -> Proposal:
    summary = say("Let a token act as {user}", user=token.user)
    return approvals.propose(
        "token", change=change, permission="members.change_apitoken", summary=summary, token=token.pk
    )


@approvals.action("token")
def _enable(proposal: Proposal, change: Change) -> list[str]:
    token = ApiToken.objects.select_for_update().get(pk=proposal.arguments["token"])
    if {*token.scopes} - {Scope.READ}:
        _check_is_a_programs(token.user)
    token.revoked = False
    change.save(token)
    return [
        dotted(token, token.user.get_role_display(), token.scope_names),
        say("Whoever holds it can use it until {expires_at:%Y-%m-%d}.", expires_at=token.expires_at),
    ]


def _check_is_a_programs(user: User) -> None:
    if user.is_staff or (user.is_a_persons and not user.venue_id):
        raise Forbidden(
            say(
                "Only {user} may hold a token that acts in its name. For a program, add a login with no "
                "e-mail address.",
                user=user,
            ),
            field="scopes",
        )


def revoke_all(user: User, *, change: Change) -> None:
    for token in user.tokens.filter(revoked=False):
        revoke(token, change=change)


def revoke(token: ApiToken, *, change: Change) -> None:
    token.revoked = True
    change.save(token)


def find(secret: str) -> ApiToken | None:
    """Every API request comes here, and the ORM's joins would be half its time."""
    live = "digest = %(digest)s AND NOT revoked AND expires_at > %(now)s"
    for token in sql.records(ApiToken, live, digest=_digest(secret), now=timezone.now()):
        for user in sql.records(User, "id = %(id)s AND is_active", id=token.user_id):
            token.user = user
            return token
    return None


def _digest(secret: str) -> str:
    # The secret is 256 random bits, so a slow hash would add nothing.
    return hashlib.sha256(secret.encode()).hexdigest()
