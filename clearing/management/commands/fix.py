import gc
import ssl
from contextlib import suppress
from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.management.base import CommandParser
from django.db import connections

from clearing.fix.server import Acceptor
from clearing.fix.wire import whole
from clearing.risk import kernel
from core import limits
from core.db.base import DatabaseWrapper
from core.errors import Invalid, Refused
from core.runtime import commands
from core.runtime.ports import FIX_PORT, HOST


class Command(commands.Command):
    help = "Run the FIX 4.4 acceptor, for venues' trades and members' drop copies."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--bind", default=f"{HOST}:{FIX_PORT}", metavar="HOST:PORT")
        parser.add_argument(
            "--certificate", type=Path, metavar="FILE", help="in PEM. With it, only TLS is served"
        )
        parser.add_argument("--key", type=Path, metavar="FILE", help="if the certificate's file lacks it")
        parser.add_argument(
            "--rate", type=int, default=10_000, help="messages a second for a session, both ways"
        )
        parser.add_argument(
            "--sessions", type=int, default=40, help="at once. Each holds a database connection"
        )

    def handle(self, *, bind: str, rate: int, sessions: int, **options: Any) -> None:
        host, _, digits = bind.rpartition(":")
        if not host or (port := whole(digits)) is None or not 0 < port < 1 << 16:
            raise Invalid(f"--bind takes a host and a port, such as {HOST}:{FIX_PORT}.")
        if min(rate, sessions) < 1:
            raise Invalid("--rate and --sessions are at least 1.")
        tls = _tls(options["certificate"], options["key"])
        connections.close_all()
        DatabaseWrapper.usual = limits.REQUEST
        kernel.warm_up()  # for a cancel, which margins
        gc.freeze()
        try:
            acceptor = Acceptor(host.strip("[]"), port, rate=rate, sessions=sessions, tls=tls)
        except OSError as error:
            raise Refused(f"It cannot listen on {bind}: {error.strerror}.") from None
        self.say(f"FIX 4.4 on {bind}, {'with' if tls else 'without'} TLS, as {settings.FIX_COMP_ID}.")
        with acceptor, suppress(KeyboardInterrupt):
            acceptor.serve_forever()


def _tls(certificate: Path | None, key: Path | None) -> ssl.SSLContext | None:
    if certificate is None:
        if key:
            raise Invalid("--key needs --certificate.")
        return None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(certificate, key, password="")
    except OSError as error:
        raise Invalid(
            f"{certificate} and its key are not a certificate and an unlocked key in PEM: {error}"
        ) from None
    return context
