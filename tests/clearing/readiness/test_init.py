import csv
import io

import pytest
from django.test import Client

from core.errors import Invalid
from members.models import User
from members.services import staff
from tests.house import PASSWORD

NAMED = ("--superuser", "ana=ana@example.com", "--operator", "beto", "--risk-officer", "cris")


def links(printed):
    return {row["user"]: row["link"] for row in csv.DictReader(io.StringIO(printed))}


def test_the_first_staff_set_their_own_passwords_and_a_repeat_changes_nothing(command):
    first = links(command("init", *NAMED))
    assert list(first) == ["ana", "beto", "cris"]
    assert not any(one.has_usable_password() for one in staff.people())
    Client().post(first["ana"], {"new_password1": PASSWORD, "new_password2": PASSWORD})
    saves = User.history.count()
    assert list(links(command("init", *NAMED))) == list(links(command("init"))) == ["beto", "cris"]
    ana = User.objects.get(username="ana")
    assert ana.check_password(PASSWORD) and ana.email == "ana@example.com" and User.history.count() == saves


def test_with_no_names_it_adds_only_what_is_lacking(command):
    User.objects.create_superuser("root", password=PASSWORD)
    User.objects.create_user("beto", password=PASSWORD, role="operator")
    assert list(links(command("init"))) == ["risk-officer"]


def test_with_no_names_empty_books_get_enough(command):
    assert list(links(command("init"))) == ["superuser", "operator", "risk-officer"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (NAMED[:4], "Name another --risk-officer"),
        ((*NAMED, "--operator", "BETO"), "taken"),
        ((*NAMED, "--operator", "cris"), "another role"),
        ((*NAMED, "--operator", "dora=nowhere"), "dora: email"),
        ((*NAMED, "--operator", ""), "username"),
    ],
)
def test_a_refusal_adds_nobody(command, arguments, cause):
    with pytest.raises(Invalid, match=cause):
        command("init", *arguments)
    assert staff.people() == []
