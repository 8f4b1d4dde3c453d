import hashlib
import secrets
from collections.abc import Iterable
from datetime import timedelta

from django.utils import timezone

from core import sql
from core.audit import Change
from core.errors import Invalid
from members.models import ApiToken, User

USUAL_DAYS = 90
LONGEST_DAYS = 366


def issue(*, user: User, name: str, scopes: Iterable[str], change: Change, days: int = USUAL_DAYS) -> str:
    """A new token's secret, which cannot be read again. Tokens expire in real time, even in the demo."""
    scopes = sorted(set(scopes))
    if beyond := set(scopes) - user.scopes:
        raise Invalid(f"{user} may not hold the scope {', '.join(sorted(beyond))}.", field="scopes")
    if not 1 <= days <= LONGEST_DAYS:
        raise Invalid(f"A token lasts from 1 to {LONGEST_DAYS} days.", field="days")
    secret = f"ctp_{secrets.token_urlsafe(32)}"
    expires_at = timezone.now() + timedelta(days=days)
    change.save(ApiToken(user=user, name=name, digest=_digest(secret), scopes=scopes, expires_at=expires_at))
    return secret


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
