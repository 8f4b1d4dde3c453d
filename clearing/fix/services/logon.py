"""Who is at the other end."""

from django.conf import settings
from django.utils import timezone

from clearing.fix import wire
from clearing.fix.models import FixSession
from clearing.fix.services import journal
from core.errors import Forbidden
from members.models import ApiToken, Scope
from members.services import tokens


def token_of(logon: wire.Message) -> ApiToken:
    """It is asked again for as long as the connection lasts, so that revoking a token ends its session."""
    token = tokens.find(logon.get(554, ""))
    if token is None:
        raise Forbidden("The token in tag 554 is missing, unknown, expired or revoked.")
    owner = token.user.venue or token.user.member
    if owner is None or owner.code != logon.get(49):
        raise Forbidden("SenderCompID is not the code of the token's venue or member.")
    needed = Scope.TRADES if token.user.venue_id else Scope.READ
    if needed not in token.scopes or needed not in token.user.scopes:
        raise Forbidden(f"This takes a token with the scope {needed}.")
    return token


def admit(logon: wire.Message) -> tuple[FixSession, ApiToken]:
    """A stranger is sent nothing: any message would use up one of the session's numbers at its rightful owner's end."""
    if logon.kind != "A" or logon.is_too_long or logon.get(8) != wire.VERSION:
        raise Forbidden(f"The first message is not a Logon of {wire.VERSION}.")
    if logon.get(56) != settings.FIX_COMP_ID:
        raise Forbidden(f"TargetCompID is not {settings.FIX_COMP_ID}.")
    user = (token := token_of(logon)).user
    owner = {"venue": user.venue} if user.venue_id else {"member": user.member}
    session, _ = FixSession.objects.get_or_create(**owner, defaults={"heard_at": timezone.now()})
    if not journal.claim(session.pk):
        raise Forbidden(f"{session} is already logged on.")
    return session, token
