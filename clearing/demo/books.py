"""Telling the demo's books from all others, and emptying them."""

from pathlib import Path
from typing import Any

from django.conf import settings
from django.db import NotSupportedError, connection, transaction
from django.db.models import QuerySet

from clearing.site.prepare import load_rulebook
from core import clock
from core.audit import Change
from core.db import sql
from core.errors import Refused
from core.runtime import home
from gateways.models import Link
from members.models import Role, User, Venue

MAKER = "system:demo"
KEPT = {"django_content_type", "auth_permission"}  # which migrations fill


def change() -> Change:
    return Change.by_system("demo", "Invented for the demo")


def password() -> str:
    return home.secret(settings.HOME, "demo-password").replace("-", "").replace("_", "")[:16]


def made(model: Any) -> QuerySet[Any]:
    """The records that the demo added. History cannot be rewritten, so no later edit puts one among them."""
    added = model.history.filter(history_type="+", history_user__username=MAKER)
    return model.objects.filter(pk__in=added.values("id"))


def logins() -> QuerySet[User]:
    return made(User).filter(is_active=True, is_superuser=False).exclude(role=Role.VENUE)


def are_the_demos() -> bool:
    return clock.is_simulated() and made(Venue).exists() and made(User).filter(role=Role.VENUE).exists()


@transaction.atomic
def empty() -> None:
    """Back to the shipped rulebook. It touches no table but the product's, and no file but the simulated bank's."""
    _check()
    journals = [Path(one) for one in Link.objects.values_list("journal", flat=True)]
    tables = sorted({*connection.introspection.django_table_names(only_existing=True)} - KEPT)
    try:
        sql.execute(f"TRUNCATE {', '.join(map(connection.ops.quote_name, tables))} RESTART IDENTITY")
    except NotSupportedError:
        raise Refused("A table that is not the demo's refers to these books. Nothing was reset.") from None
    load_rulebook()
    for journal in journals:
        if journal.parent == settings.HOME and journal.match("simulated-bank-*.jsonl"):
            transaction.on_commit(lambda journal=journal: journal.unlink(missing_ok=True))  # type: ignore[misc]


def _check() -> None:
    if not are_the_demos():
        raise Refused("These books are not the demo's. Nothing was reset.")
    people = User.objects.exclude(username__startswith="system:")
    if people.filter(pk__lt=User.objects.get(username=MAKER).pk).exists():
        raise Refused("These books had logins before the demo came to them. Nothing was reset.")
    if not all(link.is_simulated for link in Link.objects.all()):
        raise Refused("These books have been linked to a real bank. Nothing was reset.")
    others = """
        SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()
            AND usesysid IS NOT NULL AND coalesce(backend_type, 'client backend') = 'client backend'
    """
    if sql.value(others):
        raise Refused("The demo is running, or another program has its books open. Stop it, and try again.")
