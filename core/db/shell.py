"""A record of what is changed from a shell, where no second person is asked."""

import getpass
import os
import re
import shlex
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import datetime
from typing import Any

from django.apps import apps
from django.db import connection
from django.utils import timezone
from simple_history.signals import pre_create_historical_record

from core.audit import Change, origin, with_origin
from core.facts import say
from core.models import ShellChange

Act = ShellChange.Act
CONSOLES = ("shell", "dbshell")  # their arguments are code, which may hold a secret
UNFOLLOWED = ("migrate", "restore", "backup")  # they may run on books that lack this record's own table
WRITE = re.compile(r'\b(INSERT\s+INTO|UPDATE|DELETE\s+FROM|TRUNCATE(?:\s+TABLE)?)\s+"?(\w+)', re.IGNORECASE)
LINES = 500
ACTS = {"I": Act.ADDED, "U": Act.CHANGED, "D": Act.DELETED, "T": Act.DELETED}
HISTORY_TYPES: dict[str, str] = {Act.ADDED: "+", Act.CHANGED: "~", Act.DELETED: "-"}

_is_own_work: ContextVar[bool] = ContextVar("is_own_work", default=False)


def login() -> str:
    try:
        return os.environ.get("SUDO_USER") or getpass.getuser()
    except KeyError, OSError:  # a container's user may have no name
        return "unknown"


def actor() -> Any:
    """The user in whose name the history keeps this shell's changes."""
    token = _is_own_work.set(True)
    try:
        return Change.by_system(f"shell:{login()}", "").actor
    finally:
        _is_own_work.reset(token)


@contextmanager
def recorded(arguments: Sequence[str]) -> Iterator[None]:
    """Run a command inside this. A note shares the transaction of its write, so a dry run leaves none."""
    name, run = arguments[0], uuid.uuid4()
    command = name if name in CONSOLES else shlex.join(arguments).encode(errors="replace").decode()
    tables = {
        model._meta.db_table
        for model in apps.get_models()
        if not hasattr(model, "instance_type") and not hasattr(model, "changes_nothing")
    }
    tables.remove(ShellChange._meta.db_table)

    def note(act: str, table: str = "") -> None:
        one = ShellChange(run=run, at=timezone.now(), login=login(), command=command, act=act, table=table)
        ShellChange.objects.bulk_create([one], ignore_conflicts=True)

    def note_running() -> None:
        if ShellChange._meta.db_table in connection.introspection.table_names():
            note(Act.RAN)

    def watch(execute: Callable[..., Any], statement: Any, values: Any, many: bool, context: Any) -> Any:
        result = execute(statement, values, many, context)
        if context["cursor"].rowcount and not _is_own_work.get():
            for verb, table in WRITE.findall(str(statement)):
                if table.lower() in tables:
                    note(ACTS[verb[0].upper()], table.lower())
        return result

    def sign(history_instance: Any, **signal: Any) -> None:
        """Even a change made in someone else's name says where it came from."""
        if not _is_own_work.get():
            history_instance.history_user = history_instance.history_user or actor()
            history_instance.history_change_reason = with_origin(history_instance.history_change_reason)

    if name in UNFOLLOWED:
        yield
        note_running()
        return
    if name in CONSOLES:
        note_running()
    pre_create_historical_record.connect(sign)
    marked = origin.set(_mark(run, login()))
    try:
        with connection.execute_wrapper(watch):
            yield
    finally:
        origin.reset(marked)
        pre_create_historical_record.disconnect(sign)


def last_run(name: str) -> datetime | None:
    """Of a command that is noted once it has succeeded."""
    runs = ShellChange.objects.filter(act=Act.RAN, command__startswith=f"{name} ")
    return runs.order_by("at").values_list("at", flat=True).last()


def history(change: ShellChange) -> list[Any]:
    """The latest lines that this run left in the history of these records."""
    if not hasattr(change.model, "history"):
        return []
    lines = change.model.history.filter(history_change_reason__endswith=_mark(change.run, change.login))  # type: ignore[union-attr]
    return list(lines.filter(history_type=HISTORY_TYPES[change.act]).select_related("history_user")[:LINES])


def _mark(run: uuid.UUID, who: str) -> str:
    return say("From the shell of {who}, run {hex}", who=who, hex=run.hex[:8])
