"""Private servers that run for exactly as long as some command uses their home.

The first command starts a keeper process, which owns the servers. Each command holds a shared
lock on `users`. The last one out stops the keeper; if it is killed instead, the system drops its
lock and the keeper stops by itself. `gate` lets one process at a time arrive or leave.
"""

import fcntl
import json
import os
import select
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from core.errors import Busy, Refused

VARIABLES = ("DATABASE_URL", "REDIS_URL")
SECONDS = 300  # for the servers to start or stop, here or in another command


@contextmanager
def locked(path: Path, *, wait: bool = True) -> Iterator[None]:
    deadline = time.monotonic() + (SECONDS if wait else 0)
    with path.open("a") as file:
        while True:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                if time.monotonic() >= deadline:
                    raise Busy(f"Another command holds {path}, and may be suspended.") from None
                time.sleep(0.01)
        yield


def is_held(path: Path) -> bool:
    try:
        with locked(path, wait=False):
            return False
    except Busy:
        return True


@contextmanager
def running(home: Path, *, durable: bool = True) -> Iterator[None]:
    """Fill in whichever of DATABASE_URL and REDIS_URL the environment lacks."""
    wanted = [name for name in VARIABLES if not os.environ.get(name)]
    if not wanted:
        yield
        return
    run = home / "run"
    run.mkdir(mode=0o700, exist_ok=True)
    process = os.getpid()
    with locked(run / "gate"):
        users = (run / "users").open("a")
        fcntl.flock(users, fcntl.LOCK_SH)
        if not is_held(run / "keeper"):
            _start_keeper(home, wanted, durable)
        state = json.loads((run / "servers.json").read_text())
    try:
        for name in wanted:
            if name not in state:
                raise Refused(f"Another command uses {home} with its own {name}. Set the same one here.")
            os.environ[name] = state[name]
        yield
    finally:
        if os.getpid() == process:  # a forked worker unwinds through here too
            with locked(run / "gate"):
                users.close()
                if not is_held(run / "users") and is_held(run / "keeper"):
                    os.kill(state["keeper"], signal.SIGTERM)
                    with locked(run / "keeper"):
                        pass


def _start_keeper(home: Path, wanted: list[str], durable: bool) -> None:
    with (home / "run/keeper.log").open("w") as log:
        keeper = subprocess.Popen(
            [sys.executable, "-P", "-m", "core.runtime.keeper", home, str(int(durable)), *wanted],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=log,
            start_new_session=True,  # Ctrl-C must reach the users of the servers first
        )
    assert keeper.stdout
    with keeper.stdout:
        ready = select.select([keeper.stdout], [], [], SECONDS)[0] and keeper.stdout.readline()
    if not ready:
        keeper.terminate()
        with suppress(subprocess.TimeoutExpired):
            keeper.wait(SECONDS)
        raise Refused("The private servers did not start:", details=Path(log.name).read_text().splitlines())
