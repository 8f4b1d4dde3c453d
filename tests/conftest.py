import io
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest
from django.core.management import call_command
from django.db import connection
from django.utils import translation
from hypothesis import HealthCheck, settings

from clearing.site.prepare import load_rulebook
from core.runtime.postgres import USER, Postgres
from gateways.models import Transfer
from gateways.simulator import Simulator
from tests.faults.databases import copied_database
from tests.house import House

ROOT = Path(__file__).parent.parent

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--seeds", help="of the simulation of faults: one, or a range such as 1-20")
    parser.addoption("--days", type=int, default=7, help="that each seed lives through")
    parser.addoption(
        "--planted", action="store_true", help="check that the simulation catches planted faults"
    )


@pytest.fixture(scope="session")
def django_db_setup(django_db_setup, django_db_blocker):
    with django_db_blocker.unblock():
        load_rulebook()


@pytest.fixture
def committed(request, django_db_setup, django_db_blocker):
    """A database of the test's own, in which transactions really commit and other connections see them."""
    with django_db_blocker.unblock(), copied_database() as name:
        yield name


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "shared" in item.fixturenames:
            item.add_marker("shared")
    # pytest-django creates the test database only if some test is marked as needing it.
    if any("committed" in item.fixturenames for item in items):
        from pytest_django import fixtures

        fixtures._get_databases_for_setup = lambda items: ({"default"}, set())


@pytest.fixture
def empty_server(committed, tmp_path):
    """Calling it moves this process to a durable PostgreSQL of the test's own, with nothing in it."""
    settings = connection.settings_dict
    before = dict(settings)

    def move():
        connection.close()
        settings.update(
            NAME="postgres", HOST=str(server.sockets), USER=USER, PORT="", PASSWORD="", OPTIONS={}
        )
        patch.setenv("DATABASE_URL", server.url)
        return server

    with tempfile.TemporaryDirectory(dir="/tmp") as scratch, pytest.MonkeyPatch.context() as patch:
        server = Postgres(home=tmp_path, scratch=Path(scratch), durable=True)
        server.start()
        try:
            yield move
        finally:
            connection.close()
            settings.update(before)
            server.stop()


@pytest.fixture(autouse=True)
def in_english():
    """A request leaves its language active in the thread."""
    translation.deactivate()


@pytest.fixture
def house(db):
    return House()


@pytest.fixture
def shared():
    folder = ROOT.parent / "shared"
    if not folder.is_dir():
        pytest.skip("../shared, which holds the reference books and publishers' files, is absent")
    return folder


@pytest.fixture
def examples():
    return ROOT / "docs/examples"


@pytest.fixture
def command(db):
    """Runs a command in this process, and returns what it printed."""

    def run(*arguments):
        out = io.StringIO()
        call_command(*map(str, arguments), stdout=out, stderr=io.StringIO())
        return out.getvalue()

    return run


@pytest.fixture
def unanswered(monkeypatch):
    """Inside it, the simulator answers nothing that leaves the house, as a real bank takes its time."""
    answer = Simulator._answer

    @contextmanager
    def meanwhile():
        with monkeypatch.context() as patch:
            patch.setattr(
                Simulator,
                "_answer",
                lambda self, pk: Transfer.objects.get(pk=pk).direction == "in" and answer(self, pk),
            )
            yield

    return meanwhile
