"""Django's PostgreSQL backend, with a time limit on every wait.

The server enforces the limits on statements, locks and idle transactions. A frozen server enforces
nothing, and its kernel still answers TCP's probes, so the client keeps a limit of its own.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import SimpleNamespace
from typing import Any

import psycopg
from django.conf import settings
from django.db.backends.postgresql import base, features
from psycopg import errors

from core import limits

# DATABASE_URL may give others. The probes find a machine that has vanished in the middle of a long statement.
LIBPQ = {
    "connect_timeout": limits.DATABASE,
    "keepalives_idle": 15,
    "keepalives_interval": 5,
    "keepalives_count": 3,
}


class Connection(psycopg.Connection[Any]):
    patience: float = limits.DATABASE

    def wait(self, gen: Any, *args: Any, timeout: float | None = None, **kwargs: Any) -> Any:
        """Every exchange with the server passes through here, a commit and a COPY too."""
        try:
            return super().wait(
                gen, *args, **kwargs | {"timeout": self.patience if timeout is None else timeout}
            )
        except errors._WaitTimeout:
            if timeout is not None:
                raise  # the caller's own, as when it listens for notices
            self.close()  # or the late answer would be taken for the next statement's
            raise psycopg.OperationalError(f"The server did not answer in {self.patience:g} s.") from None
        except errors.IdleInTransactionSessionTimeout as error:
            # The driver files it as an internal error. To the caller it is a lost connection.
            raise psycopg.OperationalError(str(error)) from error


class Features(features.DatabaseFeatures):
    # We have none. Django's checks would connect to find out, even for a command that needs no books.
    supports_virtual_generated_columns = False


class DatabaseWrapper(base.DatabaseWrapper):
    features_class = Features
    Database = SimpleNamespace(**vars(psycopg) | {"connect": Connection.connect})  # type: ignore[assignment]
    usual = limits.COMMAND  # the web server and the worker set their own on the class, for every thread
    special: limits.Work | None = None

    def get_connection_params(self) -> dict[str, Any]:
        return LIBPQ | super().get_connection_params()

    def init_connection_state(self) -> None:
        super().init_connection_state()
        self._set_limits()

    def is_usable(self) -> bool:
        """Each request and task begins with this, so it is what finds a frozen server."""
        if self.connection is None:
            return False
        before, self.connection.patience = self.connection.patience, limits.DATABASE
        try:
            return super().is_usable()
        finally:
            self.connection.patience = before

    @contextmanager
    def within(self, work: limits.Work) -> Iterator[None]:
        self.ensure_connection()
        before, self.special = self.special, work
        try:
            with self.wrap_database_errors:
                self._set_limits()
            yield
        finally:
            self.special = before
            # If this fails, so has the transaction or the connection, which takes the setting with it.
            with suppress(psycopg.Error):
                if self.connection is not None:
                    self._set_limits()

    def _set_limits(self) -> None:
        """By statement, since a pooler refuses them as options of the connection."""
        work = self.special or self.usual
        statement, idle = work.statement * settings.PATIENCE, work.idle * settings.PATIENCE
        try:
            self.connection.execute(
                f"SET statement_timeout = '{statement:f}s'; SET lock_timeout = '{work.lock:f}s';"
                f"SET idle_in_transaction_session_timeout = '{idle:f}s'"
            )
        finally:
            self.connection.patience = statement + limits.DATABASE
