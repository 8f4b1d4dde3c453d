"""Making a database ready for this release: its tables, and the rulebook that ships with it."""

import sys

from django.core.management import call_command
from django.db import connection
from django.db.migrations.executor import MigrationExecutor

from clearing.trades.services import corporate_events
from collateral.services import shipped as collateral
from core import sql
from instruments.services import shipped

LOCK = 0x636F6E747261  # any number will do, as long as every release uses the same one


def load_rulebook() -> None:
    shipped.load()
    collateral.load()
    corporate_events.load_shipped()


def prepare() -> None:
    # A lock of the session, since migrations need transactions of their own.
    sql.execute("SELECT pg_advisory_lock(%(key)s)", key=LOCK)
    try:
        executor = MigrationExecutor(connection)
        if executor.migration_plan(executor.loader.graph.leaf_nodes()):
            print("Preparing the database…", file=sys.stderr)
            call_command("migrate", verbosity=0, interactive=False, skip_checks=True)
        load_rulebook()
    finally:
        sql.execute("SELECT pg_advisory_unlock(%(key)s)", key=LOCK)
