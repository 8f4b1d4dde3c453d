"""The product as real processes, on loopback and on the test's own database."""

import os
import threading
import time
from contextlib import contextmanager, suppress
from urllib.parse import urlsplit

import pytest
from django.db import connection

from clearing.cli import CONTRAPARTE
from core.runtime import children, servers
from core.runtime.ports import free_port, listening

BROKER = ""  # a private one


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(0.1)
    return result


def own_environment(home):
    """For a command that must find or start everything by itself."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("CONTRAPARTE_")}
    return {name: value for name, value in kept.items() if name not in servers.VARIABLES} | {
        "CONTRAPARTE_HOME": str(home)
    }


@contextmanager
def environment(home):
    """The test's database and a broker of its own, for the processes that it starts."""
    with pytest.MonkeyPatch.context() as patch:
        url = urlsplit(os.environ["DATABASE_URL"])._replace(path=f"/{connection.settings_dict['NAME']}")
        patch.setenv("DATABASE_URL", url.geturl())
        patch.setenv("CONTRAPARTE_TICK_SECONDS", "0.3")
        patch.setenv("REDIS_URL", BROKER)
        with servers.running(home):
            yield


@contextmanager
def live(home, *others):
    """The web server's address, with these other commands running beside it."""
    port = free_port()
    commands = {"web": [*CONTRAPARTE, "serve", f"--bind=127.0.0.1:{port}", "--workers=1"]}
    with environment(home), children.running(commands | {name: [*CONTRAPARTE, name] for name in others}):
        wait_for(lambda: listening(port))
        yield f"http://127.0.0.1:{port}"


def race(*actions):
    """Runs each on a connection of its own, and returns what each returned or raised."""
    results = [None] * len(actions)

    def run(place, action):
        try:
            results[place] = action()
        except Exception as error:
            results[place] = error
        finally:
            connection.close()

    threads = [threading.Thread(target=run, args=pair) for pair in enumerate(actions)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join(60)
    return results


def meet_after(monkeypatch, *points):
    """Each of two racers waits after calling one of these for the other, which a lock keeps from arriving."""
    barrier = threading.Barrier(2)

    def meeting(real):
        def call(*args, **kwargs):
            result = real(*args, **kwargs)
            with suppress(threading.BrokenBarrierError):
                barrier.wait(1.5)
            return result

        return call

    for owner, name in points:
        monkeypatch.setattr(owner, name, meeting(getattr(owner, name)))
