"""Making a database ready for this release: its tables, and the rulebook that ships with it."""

import sys
from contextlib import suppress

from django.apps import apps
from django.conf import settings
from django.core.management import call_command
from django.db import OperationalError, connection
from django.db.migrations.executor import MigrationExecutor

from clearing.trades.services import corporate_events
from collateral.services import shipped as collateral
from core import limits
from core.db import sql
from gateways.models.link import FILES
from gateways.services import link, restoring
from instruments.services import shipped
from settlement.tariffs.services import pricing

LOCK = 0x636F6E747261  # any number will do, as long as every release uses the same one


def load_rulebook() -> None:
    shipped.load()
    collateral.load()
    pricing.load_shipped()
    corporate_events.load_shipped()


def prepare() -> None:
    if settings.THROWAWAY:
        _create_tables()
        load_rulebook()
        return
    # A lock of the session, since migrations need transactions of their own. Its holder may be migrating.
    with sql.within(limits.COMMAND._replace(lock=limits.COMMAND.statement * settings.PATIENCE)):
        sql.execute("SELECT pg_advisory_lock(%(key)s)", key=LOCK)
    try:
        executor = MigrationExecutor(connection)
        if executor.migration_plan(executor.loader.graph.leaf_nodes()):
            print("Preparing the database…", file=sys.stderr)
            call_command("migrate", verbosity=0, interactive=False, skip_checks=True)
        load_rulebook()
        if (
            settings.GATEWAY_FOLDER
        ):  # before a worker with other settings can take the books for its simulator
            link.claim(FILES)
        restoring.shut_if_marked()
    finally:
        # A lost connection has let go of it, and must not hide the first error.
        with suppress(OperationalError):
            sql.execute("SELECT pg_advisory_unlock(%(key)s)", key=LOCK)


def _create_tables() -> None:
    """Books that will never be upgraded are made straight from the models, which is quicker."""
    with connection.schema_editor() as editor:
        for model in apps.get_models():
            if (
                not model._meta.proxy
            ):  # the one proxy only adds the drop copy, and these books have no sessions
                editor.create_model(model)
