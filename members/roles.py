"""What each role may do. Permissions come from these tables alone: there are no per-user grants."""

from typing import Any

from django.contrib.auth.backends import ModelBackend

from core.errors import Forbidden
from members.models import Role, Scope

# Every staff role may view everything. These are the models that each may also add to and change.
WRITES = {
    Role.OPERATOR: {
        *("members.member", "members.account", "members.agent", "members.venue", "members.user"),
        *("members.apitoken", "instruments.calendarchange", "instruments.sessionhours", "instruments.price"),
        *(
            "instruments.fixing",
            "instruments.product",
            "instruments.productterms",
            "instruments.productstatus",
        ),
        *(
            "instruments.bond",
            "trades.trade",
            "day.session",
            "collateral.investment",
            "collateral.asset",
            "instruments.quote",
            "settlement.obligation",
            "settlement.delivery",
            "settlement.pair",
            "settlement.party",
            "settlement.deliverable",
            "gateways.transfer",
            "gateways.reply",
            "trades.corporateevent",
            "instruments.suspension",
            "tariffs.tariff",
            "tariffs.terminal",
            "tariffs.makercertificate",
            "tariffs.invoice",
            "gateways.simulatedbehaviour",
        ),
    },
    Role.RISK_OFFICER: {
        *("instruments.marginedition", "instruments.marginparameters", "instruments.offsetrule"),
        *("instruments.productstatus", "instruments.price", "instruments.fixing", "members.member"),
        *(
            "instruments.figure",
            "instruments.quote",
            "collateral.asset",
            "collateral.haircut",
            "collateral.minimum",
        ),
    },
}


class RoleBackend(ModelBackend):
    def has_perm(self, user_obj: Any, perm: str, obj: Any = None) -> bool:
        if not (user_obj.is_active and user_obj.is_staff):
            return False
        app, _, codename = perm.partition(".")
        action, _, model = codename.partition("_")
        return action == "view" or f"{app}.{model}" in WRITES.get(user_obj.role, ())

    def has_module_perms(self, user_obj: Any, app_label: str) -> bool:
        return bool(user_obj.is_active and user_obj.is_staff)


def require(user: Any, scope: Scope) -> None:
    """For a member's own acts, which staff cannot do in its name."""
    if not (user.member_id and scope in user.scopes):
        raise Forbidden("This takes a member's administrator or authorised signer.")


def require_administrator(user: Any) -> None:
    if not (user.is_active and user.role == Role.ADMINISTRATOR):
        raise Forbidden("This takes the member's administrator.")
