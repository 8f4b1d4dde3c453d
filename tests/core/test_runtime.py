import json
import os
import stat
import subprocess
import sys
from pathlib import Path

import psycopg
import pytest

from core.runtime import home as homes
from core.runtime import servers
from tests.processes import own_environment, wait_for

HOLD = """
import os, sys, pathlib
from core.runtime import servers
with servers.running(pathlib.Path(sys.argv[1]), durable=False):
    print(os.environ["DATABASE_URL"], flush=True)
    sys.stdin.read()
"""


def hold(home):
    process = subprocess.Popen(
        [sys.executable, "-c", HOLD, home],
        env=own_environment(home),
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )
    return process, process.stdout.readline().strip()


def answers(url):
    try:
        psycopg.connect(url).close()
    except psycopg.OperationalError:
        return False
    return True


@pytest.mark.slow
def test_servers_are_shared_and_stop_with_their_last_user(tmp_path):
    home = tmp_path / ("deep" * 30) / "a private home"
    home.mkdir(parents=True)
    home.parent.chmod(0o700)
    (first, url), (second, same) = hold(home), hold(home)
    assert url == same
    first.communicate()
    assert answers(url)
    scratch = Path(
        json.loads((home / "run/servers.json").read_text())["REDIS_URL"].removeprefix("unix://")
    ).parent
    second.communicate()
    assert not answers(url)
    assert not scratch.exists()
    assert stat.S_IMODE(home.parent.stat().st_mode) == 0o700


@pytest.mark.faults
def test_servers_stop_even_if_their_user_is_killed(tmp_path):
    process, url = hold(tmp_path)
    process.kill()
    process.communicate()
    wait_for(lambda: not servers.is_held(tmp_path / "run/keeper"))
    assert not answers(url)


def test_named_servers_are_used_as_they_are(tmp_path):
    before = os.environ["DATABASE_URL"]
    with servers.running(tmp_path):
        assert os.environ["DATABASE_URL"] == before
    assert list(tmp_path.iterdir()) == []


def test_a_secret_is_made_once_and_kept_private(tmp_path):
    assert homes.secret(tmp_path, "one") == homes.secret(tmp_path, "one") != homes.secret(tmp_path, "two")
    assert stat.S_IMODE((tmp_path / "one").stat().st_mode) == 0o600
