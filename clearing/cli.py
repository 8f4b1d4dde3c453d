"""The `contraparte` command: find the home, start what servers it needs, make the books ready, and run."""

import gc
import os
import signal
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

from click import Abort

from core.errors import Refused
from core.runtime import home as homes
from core.runtime import servers

CONTRAPARTE = [sys.executable, "-P", "-m", "clearing.cli"]  # this command, for a child process
HELP = ("-h", "--help")
NO_DATABASE = ("help", "version", "--version", "check", "spectacular", "makemessages", "compilemessages")
THROWAWAY = ("replay", "makemigrations")
OUTSIDE = (*servers.VARIABLES, "EMAIL_URL", "CONTRAPARTE_GATEWAY_FOLDER")
# A backup is of the books as they are, before any upgrade.
NOT_PREPARED = ("backup", "restore", "makemigrations", "migrate", "showmigrations", "sqlmigrate", "dbshell")
SERVICES = ("serve", "worker", "beat", "fix", "demo", "bench")  # what they change is not the shell's doing
OWN_SETTINGS = {
    "demo": {"CONTRAPARTE_DEMO": "1", "CONTRAPARTE_HTTPS": "0"},
    "bench": {
        "CONTRAPARTE_HTTPS": "0",
        "CONTRAPARTE_HOSTS": "localhost,127.0.0.1",
        "CONTRAPARTE_API_RATE": "6000",
    },
}
SHOWN_DETAILS = 1000


def main() -> None:
    for stop in (signal.SIGINT, signal.SIGTERM):  # unwind, so that the servers stop
        signal.signal(stop, signal.default_int_handler)
    try:
        with ExitStack() as stack:
            _run(sys.argv[1:], stack)
    except Refused as refusal:
        hidden = len(refusal.details) - SHOWN_DETAILS
        refusal.details[SHOWN_DETAILS:] = [f"and {hidden:,} more"] if hidden > 0 else []
        sys.exit(str(refusal))
    except KeyboardInterrupt, Abort:  # Celery's name for it, while it starts
        sys.exit(130)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # the reader has seen enough
    except OSError as error:
        sys.exit(f"{error.filename}: {error.strerror}." if error.filename else str(error))


def _run(arguments: list[str], stack: ExitStack) -> None:
    command = arguments[0] if arguments else "help"
    os.environ["DJANGO_SETTINGS_MODULE"] = "clearing.settings"
    is_offline = command == "margin" and any(word.partition("=")[0] == "--close" for word in arguments)
    needs_books = not (command in NO_DATABASE or is_offline or any(word in HELP for word in arguments))
    if command in (*THROWAWAY, "bench") or not needs_books:
        # Never the real books, even where the environment names them.
        for name in OUTSIDE:
            os.environ.pop(name, None)
        home = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="contraparte-home-")))
        os.environ |= {"CONTRAPARTE_HOME": str(home), "CONTRAPARTE_THROWAWAY": str(int(command in THROWAWAY))}
    else:
        home = homes.locate()
        home.mkdir(mode=0o700, parents=True, exist_ok=True)
    os.environ |= OWN_SETTINGS.get(command, {})
    if not os.environ.get("CONTRAPARTE_SECRET_KEY"):
        os.environ["CONTRAPARTE_SECRET_KEY"] = homes.secret(home, "secret-key")
    if command == "replay" and sys.platform == "linux":
        # It takes turns with its own database thousands of times. On one core, neither waits for another to wake.
        cores = sorted(os.sched_getaffinity(0))
        os.sched_setaffinity(0, {cores[os.getpid() % len(cores)]})
    if needs_books:
        stack.enter_context(servers.running(home, durable=command not in THROWAWAY))

    import django
    from django.core import management
    from django.core.exceptions import ImproperlyConfigured
    from django.db import OperationalError, connections

    gc.set_threshold(50_000)  # the default spends a tenth of a bulk job looking for cycles
    try:
        django.setup()
    except ImproperlyConfigured as error:
        raise Refused(str(error)) from None
    gc.freeze()
    stack.callback(connections.close_all)
    if command in ("help", *HELP) and len(arguments) < 2:
        _list_commands()
        return
    try:
        if needs_books and command not in NOT_PREPARED and command in management.get_commands():
            from clearing.site.prepare import prepare

            prepare()
        if needs_books and command not in (*THROWAWAY, *SERVICES):
            from core.db import shell

            stack.enter_context(shell.recorded(arguments))
        management.execute_from_command_line(["contraparte", *arguments])
    except OperationalError as error:
        raise Refused("The database failed:", details=str(error).splitlines()) from None


def _list_commands() -> None:
    from django.core import management

    print("usage: contraparte COMMAND [--help]\n")
    for name, app in sorted(management.get_commands().items()):
        if app == "clearing":
            print(f"  {name:10} {management.load_command_class(app, name).help}")
    print("\nDjango's own commands, such as createsuperuser and check, work too.")


if __name__ == "__main__":
    main()
