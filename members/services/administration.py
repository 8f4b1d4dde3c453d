"""What a member's administrator does for its own member, and for no other."""

from typing import Any

from django.db import transaction

from core.audit import Change
from core.errors import Forbidden, Invalid
from members import roles
from members.models import Account, User
from members.models.people import MEMBER_ROLES


@transaction.atomic
def save_user(user: User, *, password: str, change: Change, **fields: Any) -> User:
    roles.require_administrator(change.actor)
    if user.pk and user.member_id != change.actor.member_id:
        raise Forbidden("This is another member's user.")
    if fields["role"] not in MEMBER_ROLES:
        raise Invalid("A member's user has a member's role.", field="role")
    if user == change.actor and (fields["role"] != user.role or not fields["is_active"]):
        raise Invalid("Another administrator must change your own role, or end your login.")
    for name, value in (fields | {"member": change.actor.member}).items():
        setattr(user, name, value)
    if not user.pk and User.objects.filter(username__iexact=user.username).exists():
        raise Invalid("This name is taken, in these or other capitals.", field="username")
    if password or not user.pk:
        user.set_password(password or None)
    return change.save(user)


@transaction.atomic
def save_client_account(account: Account, *, change: Change, **fields: Any) -> Account:
    roles.require_administrator(change.actor)
    if account.pk and (account.member_id, account.kind) != (change.actor.member_id, Account.Kind.THIRD_PARTY):
        raise Forbidden("This is not one of your clients' accounts.")
    if change.actor.member.clearing_member.defaulted:
        raise Forbidden("Only the house changes the accounts of a member in default.")
    for name, value in (fields | {"member": change.actor.member, "kind": Account.Kind.THIRD_PARTY}).items():
        setattr(account, name, value)
    if not account.pk and Account.objects.filter(code__iexact=account.code).exists():
        raise Invalid("This name is taken, in these or other capitals.", field="code")
    return change.save(account)
