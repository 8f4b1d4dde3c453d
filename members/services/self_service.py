"""What a member's administrator does for its own member, and for no other."""

from typing import Any

from django.db import transaction

from core.audit import Change
from core.errors import Forbidden, Invalid
from core.facts import say
from core.models import Proposal
from members import roles
from members.models import Account, Member, User
from members.models.people import MEMBER_ROLES
from members.services import links, logins


@transaction.atomic
def save_user(user: User, *, change: Change, **fields: Any) -> Proposal | None:
    """A new address for someone else who moves money waits for the house. All else changes at once."""
    roles.require_administrator(change.actor)
    if user.pk and user.member_id != change.actor.member_id:
        raise Forbidden("This is another member's user.")
    if fields["role"] not in MEMBER_ROLES:
        raise Invalid("A member's user has a member's role.", field="role")
    if user == change.actor and (fields["role"] != user.role or not fields["is_active"]):
        raise Invalid("Another administrator must change your own role, or end your login.")
    email = fields.pop("email", user.email)
    for name, value in (fields | {"member": change.actor.member}).items():
        setattr(user, name, value)
    if not user.pk:
        user.email = email
        logins.add(user, change=change)
        return None
    if email != user.email and user != change.actor and user.is_a_persons and logins.is_guarded(user):
        change.save(user).email = email
        return logins.propose(user, ["email"], change=change)
    if email != user.email:
        links.warn(user, say("The e-mail address of {user} is now {email}.", user=user, email=email or "—"))
    user.email = email
    change.save(user)
    return None


@transaction.atomic
def save_client_account(account: Account, *, change: Change, **fields: Any) -> Account:
    roles.require_administrator(change.actor)
    if account.pk and (account.member_id, account.kind) != (change.actor.member_id, Account.Kind.THIRD_PARTY):
        raise Forbidden("This is not one of your clients' accounts.")
    if change.actor.member.clearing_member.defaulted:
        raise Forbidden("Only the house changes the accounts of a member in default.")
    for name, value in (fields | {"member": change.actor.member, "kind": Account.Kind.THIRD_PARTY}).items():
        setattr(account, name, value)
    if not account.pk:
        account.code = _prefixed(account.code, change.actor.member)
        if Account.objects.filter(code__iexact=account.code, member=account.member).exists():
            raise Invalid("This name is taken, in these or other capitals.", field="code")
    return change.save(account)


def _prefixed(code: str, member: Member) -> str:
    """A member opens accounts only under its own code, so no answer tells it of another's."""
    prefix = f"{member.code}-"
    name = code[len(prefix) :] if code.lower().startswith(prefix.lower()) else code
    if not name:
        raise Invalid(say("Give the account a name after {prefix}", prefix=prefix), field="code")
    for other in Member.objects.filter(code__startswith=prefix):  # who is a member is public
        if (prefix + name).startswith(f"{other.code}-"):
            raise Invalid(
                say("Names that begin with {code}- are another member's.", code=other.code), field="code"
            )
    return prefix + name
