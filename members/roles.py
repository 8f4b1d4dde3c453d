"""What each role may do. Permissions come from these tables alone: there are no per-user grants."""

from typing import Any

from django.contrib.auth.backends import ModelBackend

from core.errors import Forbidden
from members.models import Role, Scope

# Every staff role may view everything. These are the models that each may also add to and change.
WRITES: dict[str, dict[str, str]] = {
    Role.OPERATOR: {
        "members": "member account agent venue user apitoken",
        "instruments": "calendarchange sessionhours price fixing quote product productterms productstatus bond suspension",
        "trades": "trade corporateevent",
        "mends": "mend",
        "day": "session suspectprice",
        "core": "job",
        "collateral": "investment asset income",
        "settlement": "obligation delivery pair party deliverable",
        "gateways": "transfer reply simulatedbehaviour statement break link",
        "tariffs": "tariff terminal makercertificate invoice",
    },
    Role.RISK_OFFICER: {
        "members": "member",
        "instruments": "marginedition marginparameters offsetrule figure productstatus price fixing quote",
        "collateral": "asset haircut minimum",
        "mends": "mend",
        "day": "suspectprice",
        "oversight": "shock fundsizing measure default",
    },
}


class RoleBackend(ModelBackend):
    def has_perm(self, user_obj: Any, perm: str, obj: Any = None) -> bool:
        if not (user_obj.is_active and user_obj.is_staff):
            return False
        app, _, codename = perm.partition(".")
        action, _, model = codename.partition("_")
        return action == "view" or model in WRITES.get(user_obj.role, {}).get(app, "").split()

    def has_module_perms(self, user_obj: Any, app_label: str) -> bool:
        return bool(user_obj.is_active and user_obj.is_staff)


def holding(permission: str) -> list[Role]:
    """The roles that may make a change. With none, it takes a superuser."""
    app, _, codename = permission.partition(".")
    return [
        Role(role)
        for role, writes in WRITES.items()
        if codename.partition("_")[2] in writes.get(app, "").split()
    ]


def require(user: Any, scope: Scope) -> None:
    """For a member's own acts, which staff cannot do in its name."""
    if not (user.member_id and scope in user.scopes):
        raise Forbidden("This takes a member's administrator or authorised signer.")


def require_administrator(user: Any) -> None:
    if not (user.is_active and user.role == Role.ADMINISTRATOR):
        raise Forbidden("This takes the member's administrator.")
