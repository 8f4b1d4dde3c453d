"""The house's own staff: whether they are enough to approve each other, and adding them from the shell."""

from collections.abc import Sequence

from core.audit import Change
from core.errors import Invalid
from members.models import User
from members.roles import WRITES


def people() -> list[User]:
    """With those who are only invited, and without programs' logins, which have tokens and no password."""
    staff = User.objects.filter(is_staff=True, is_active=True).prefetch_related("tokens").order_by("pk")
    return [one for one in staff if one.is_a_persons or not one.tokens.all()]


def permissions(role: str) -> list[str]:
    tables = ((app, model) for app, models in WRITES[role].items() for model in models.split())
    return [f"{app}.{action}_{model}" for app, model in tables for action in ("add", "change")]


def short_roles(among: Sequence[User]) -> list[str]:
    """Those with a permission that fewer than two of these hold."""
    return [
        role
        for role in WRITES
        if any(sum(one.has_perm(permission) for one in among) < 2 for permission in permissions(role))
    ]


def add(user: User, *, change: Change) -> User:
    """With no password, and no mail: the caller prints its link."""
    if User.objects.filter(username__iexact=user.username).exists():
        raise Invalid("This name is taken, in these or other capitals.")
    user.set_unusable_password()
    return change.save(user)
