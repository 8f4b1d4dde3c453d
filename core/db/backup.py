"""The whole books as one file, by PostgreSQL's own pg_dump and pg_restore."""

import os
import subprocess
import tempfile
from pathlib import Path

from django.conf import settings
from django.db import connection
from psycopg.conninfo import make_conninfo

from core import limits
from core.db import sql
from core.errors import Invalid, Refused
from core.runtime.postgres import program

MAGIC = b"PGDMP"


def save(file: Path) -> None:
    """One snapshot, so the day can go on meanwhile. The file appears whole or not at all, and only its owner reads it."""
    if file.exists():
        raise Invalid(f"{file} exists. A backup never replaces a file.")
    if not file.parent.is_dir():
        raise Invalid(f"There is no folder {file.parent}.")
    if not connection.introspection.table_names():
        raise Refused("There are no books here. Check CONTRAPARTE_HOME and DATABASE_URL.")
    with tempfile.TemporaryDirectory(dir=file.parent, prefix=".backup-") as folder:
        draft = Path(folder, "draft")
        draft.touch(0o600)
        _run(
            "pg_dump",
            "--format=custom",
            "--compress=1",
            f"--lock-wait-timeout={limits.LOCK}s",
            f"--file={draft}",
        )
        draft.rename(file)


def restore(file: Path) -> None:
    """All or nothing, and only into an empty database."""
    with file.open("rb") as opened:
        if opened.read(len(MAGIC)) != MAGIC:
            raise Invalid(f"{file} is not a backup.")
    if connection.introspection.table_names():
        raise Refused(
            "This database is not empty. Restore into a new CONTRAPARTE_HOME, or an empty DATABASE_URL."
        )
    _run("pg_restore", "--single-transaction", "--no-owner", "--no-privileges", str(file.resolve()))
    sql.execute("ANALYZE")


def _run(name: str, *arguments: str) -> None:
    given = {
        key: value
        for key, value in connection.get_connection_params().items()
        if isinstance(value, str | int)
    }
    # Not among the arguments, which other users can read.
    secret = {"PGPASSWORD": str(given.pop("password"))} if "password" in given else {}
    try:
        done = subprocess.run(
            [program(name), "--no-password", f"--dbname={make_conninfo('', **given)}", *arguments],
            env=os.environ | secret,
            capture_output=True,
            text=True,
            timeout=limits.WHOLE_BACKUP * settings.PATIENCE,  # both programs turn the server's limits off
        )
    except subprocess.TimeoutExpired as error:  # its own text would show the connection's details
        raise Refused(f"{name} did not finish in {error.timeout:,.0f} s, and was stopped.") from None
    if done.returncode:
        raise Refused(f"{name} failed, and changed nothing:", details=done.stderr.splitlines()[:5])
