"""Real workers and beat are told from absent ones."""

import subprocess

import pytest

from clearing.cli import CONTRAPARTE
from core.runtime import children
from tests.processes import environment, wait_for

pytestmark = pytest.mark.slow


def absent():
    printed = subprocess.run([*CONTRAPARTE, "readiness"], capture_output=True, text=True).stdout
    assert printed.startswith("level,")
    return [name for name in ("Beat", "“acceptance”", "“default”") if name in printed]


def test_only_the_queue_without_a_worker_is_listed(committed, tmp_path):
    commands = {
        "worker": [*CONTRAPARTE, "worker", "--queues=acceptance", "--concurrency=1"],
        "beat": [*CONTRAPARTE, "beat"],
    }
    with environment(tmp_path):
        with children.running(commands):
            wait_for(lambda: absent() == ["“default”"])
        wait_for(lambda: len(absent()) == 3)
