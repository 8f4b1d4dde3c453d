"""`demo --reset` erases the demo's books, and no others."""

from pathlib import Path

import pytest
from django.db import connections

from clearing.day.services import verify
from clearing.demo import books, seed, stories
from clearing.management.commands import demo as command_module
from core import clock
from core.audit import Change
from core.db import sql
from core.errors import Refused
from core.models import SimulatedTime
from gateways.models import Link
from members.models import Member, Role, User
from tests.house import moment


class Started(Exception):
    """The command has come as far as starting its processes."""


@pytest.fixture
def reset(monkeypatch):
    def start(processes):
        raise Started

    monkeypatch.setattr(command_module.children, "running", start)
    return lambda: command_module.Command().handle(port=None, fix_port=None, days=0, reset=True)


@pytest.mark.parametrize("has_real_clock", [True, False])
def test_other_books_are_refused(house, reset, has_real_clock):
    house.user("operator")
    books.change()  # as the bench's books have
    if has_real_clock:
        SimulatedTime.objects.all().delete()
    members = Member.objects.count()
    with pytest.raises(Refused, match="not the demo's"):
        reset()
    assert Member.objects.count() == members > 0


def test_books_with_only_their_first_staff_are_refused(command, reset):
    command("init")
    with pytest.raises(Refused, match="not the demo's"):
        reset()
    assert not Member.objects.exists()


@pytest.mark.slow
def test_a_demo_on_books_that_already_had_logins_is_refused(committed, as_demo, reset):
    Change.by_system("shell", "The first").save(User(username="ana", role=Role.OPERATOR, password="!"))
    clock.set_to(moment("2025-10-29 10:00"))
    seed.seed("secret", lambda days, title: days, days=0)
    with pytest.raises(Refused, match="had logins before"):
        reset()


@pytest.mark.slow
def test_it_starts_again_once_nothing_else_uses_the_books_and_keeps_what_it_did_not_make(
    demo, reset, settings
):
    stories.begin(stories.STORIES["shock"])
    journal, notes = Path(Link.objects.get().journal), settings.HOME / "simulated-bank-notes.jsonl"
    notes.write_text("mine")
    assert journal.exists()

    other = connections.create_connection("default")
    other.ensure_connection()
    with pytest.raises(Refused, match="The demo is running"):
        reset()
    pid = other.connection.info.backend_pid
    other.close()
    sql.execute("SELECT pg_terminate_backend(%(pid)s, 5000)", pid=pid)  # which waits until it has gone

    sql.execute("CREATE TABLE mine (member bigint REFERENCES members_member); INSERT INTO mine VALUES (NULL)")
    with pytest.raises(Refused, match="A table that is not the demo's"):
        reset()
    assert stories.plays() and journal.exists()

    sql.execute("ALTER TABLE mine DROP CONSTRAINT mine_member_fkey")
    with pytest.raises(Started):
        reset()
    assert stories.plays() == [] and books.are_the_demos() and verify.breaches() == []
    assert (journal.exists(), notes.read_text(), sql.value("SELECT count(*) FROM mine")) == (False, "mine", 1)
