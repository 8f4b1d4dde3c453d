"""Changing someone else's login. What could hand it to another person takes two people."""

from typing import Any

from django.db import transaction

from core import approvals
from core.audit import Change
from core.errors import Conflict, Invalid
from core.facts import dotted, named, say
from core.models import Proposal
from members.models import User
from members.models.people import MOVE_MONEY
from members.services import known_browsers, links, second_factor, tokens

DECIDES = "members.change_user"


def propose(user: User, names: list[str], *, change: Change) -> Proposal:
    """`user` has the new values of these fields, unsaved. The caller has checked that the actor manages it."""
    return approvals.ask(
        "login",
        change=change,
        permission=DECIDES,
        summary=say("Change the login {user}", user=user)
        if user.pk
        else say("Add the login {user}", user=user),
        user=user.pk,
        values=[[name, user.serializable_value(name)] for name in names],
    )


@approvals.action("login")
def _change(proposal: Proposal, change: Change) -> list[str]:
    pk, lines = proposal.arguments["user"], []
    user = User.objects.select_for_update().get(pk=pk) if pk else User()
    old = User.objects.get(pk=pk) if pk else None
    for name, value in proposal.arguments["values"]:
        setattr(user, getattr(User._meta.get_field(name), "attname", name), value)
        lines.append(
            named(name.replace("_", " "), say("{old} → {new}", old=_text(old, name), new=_text(user, name)))
        )
    if old is None:
        add(user, change=change)
        return [*lines, _address(user)]
    if user.email != old.email:
        links.warn(
            old,
            say(
                "The e-mail address of {user} is now {email}.",
                user=user,
                email=_text(user, "email"),
            ),
        )
    moved_money = old.is_superuser or old.role in MOVE_MONEY
    if user.role in MOVE_MONEY and not (moved_money and old.member_id == user.member_id):
        _start_afresh(user, change=change)
        lines.append("Its password, second factor and tokens end.")
    else:
        change.save(user)
    return [*lines, _standing(user), _address(user)]


def add(user: User, *, change: Change) -> User:
    """With no password: its owner sets one from the invitation. A program's login has no address, and gets none."""
    if User.objects.filter(username__iexact=user.username).exists():
        raise Invalid("This name is taken, in these or other capitals.", field="username")
    user.set_unusable_password()
    change.save(user)
    if user.email and user.is_active:
        links.send(user)
    return user


def _start_afresh(user: User, *, change: Change) -> None:
    """Whoever held the lesser login does not rise with it: only the address that two people saw does."""
    invites = user.is_a_persons or user.email
    user.set_unusable_password()
    change.save(user)
    second_factor.forget(user)
    tokens.revoke_all(user, change=change)
    if invites and user.is_active:
        links.send(user)


@transaction.atomic
def set_password(user: User, password: str) -> None:
    """From a link. A login that becomes a person's loses the tokens that others were given for it."""
    change = Change(user, "Set its password from a link")
    if not user.has_usable_password():
        tokens.revoke_all(user, change=change)
    user.set_password(password)
    change.sign(user).save()
    known_browsers.end_lockout(user)


@transaction.atomic
def reset(user: User, *, change: Change) -> Proposal | None:
    """End its lockout now. Forgetting the second factor of a login that moves money waits for a second person."""
    known_browsers.end_lockout(user)
    if (app := second_factor.app(user)) and is_guarded(user):
        summary = say("Forget the second factor of {user}", user=user)
        return approvals.ask(
            "second-factor", change=change, permission=DECIDES, summary=summary, user=user.pk, app=app.pk
        )
    _forget(user, change)
    return None


@approvals.action("second-factor")
def _forget_approved(proposal: Proposal, change: Change) -> list[str]:
    user = User.objects.select_for_update().get(pk=proposal.arguments["user"])
    if (app := second_factor.app(user)) is None or app.pk != proposal.arguments["app"]:
        raise Conflict(say("The second factor of {user} has changed since this was proposed.", user=user))
    _forget(user, change)
    return ["Whoever knows its password can then set up another.", _standing(user), _address(user)]


def _forget(user: User, change: Change) -> None:
    if second_factor.is_set(user):
        links.warn(user, say("The second factor of {user} has been reset.", user=user))
    second_factor.forget(user)
    change.sign(user).save()


def is_guarded(user: User) -> bool:
    """It moves money or ever has, so that lowering its role for a moment is no way round."""
    return user.is_superuser or user.role in MOVE_MONEY or user.history.filter(role__in=MOVE_MONEY).exists()


def _standing(user: User) -> str:
    return dotted(user, user.get_role_display(), user.member, user.venue)


def _address(user: User) -> str:
    return (
        say("Whoever reads {email} can set its password.", email=user.email)
        if user.email
        else "It has no e-mail address."
    )


def _text(user: User | None, name: str) -> str:
    value: Any = getattr(user, name, None)
    return "—" if value in (None, "") else str(user.get_role_display() if user and name == "role" else value)
