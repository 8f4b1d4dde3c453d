import subprocess

import pytest
from django.db import DatabaseError, transaction

from clearing.cli import CONTRAPARTE
from core.audit import Change
from core.db import shell, sql
from core.models import ShellChange
from members.models import Member, User
from tests.house import House
from tests.processes import environment


@pytest.fixture(autouse=True)
def clerk(monkeypatch):
    monkeypatch.setenv("SUDO_USER", "clerk")


def notes():
    return set(ShellChange.objects.values_list("login", "command", "act", "table"))


def test_a_load_is_listed_for_auditors_and_a_dry_run_is_not(house, command, tmp_path):
    (file := tmp_path / "f.csv").write_text("date,name,value\n2023-11-20,TRM,4000")
    for arguments in (["load", str(file), "--dry-run"], ["verify"]):
        with shell.recorded(arguments):
            command(*arguments)
    assert notes() == set()
    with shell.recorded(["load", str(file)]):
        command("load", file)
    note = ShellChange.objects.get(
        login="clerk", command=f"load {file}", act="added", table="instruments_fixing"
    )
    auditor = house.browser("auditor")
    assert "Fixings" in auditor.get("/admin/core/shellchange/").text
    assert "TRM on 2023-11-20" in auditor.get(f"/admin/core/shellchange/{note.pk}/change/").text
    with pytest.raises(DatabaseError), transaction.atomic():
        ShellChange.objects.all().delete()


def test_a_console_cannot_pass_its_changes_off_as_anothers(house):
    operator = house.user("operator")
    with shell.recorded(["shell", "-c", "a secret"]):
        house["A"].save()
        Change(operator, "A letter").save(house["B"])
        sql.execute("update members_account set holder = 'Another'")
        sql.execute("DELETE FROM members_agent")  # there is none
    house["X"].save()
    assert notes() == {
        ("clerk", "shell", "ran", ""),
        ("clerk", "shell", "changed", "members_member"),
        ("clerk", "shell", "changed", "members_account"),
    }
    first, second, later = (house[code].history.first() for code in "ABX")
    assert first.history_user.username == "system:shell:clerk" and later.history_change_reason is None
    assert second.history_change_reason.startswith("A letter · From the shell of clerk")


@pytest.mark.slow
def test_the_real_command_keeps_the_record(committed, tmp_path, monkeypatch):
    House()
    monkeypatch.setenv("DJANGO_SUPERUSER_PASSWORD", "a long enough password")
    with environment(tmp_path):
        for arguments in (
            ["shell", "-c", "Member.objects.filter(code='B').update(cash_account='999')"],
            ["createsuperuser", "--no-input", "--username=root", "--email=root@example.com"],
        ):
            subprocess.run([*CONTRAPARTE, *arguments], check=True, capture_output=True)
    assert Member.objects.get(code="B").cash_account == "999"
    assert {note[2:] for note in notes()} == {
        ("ran", ""),
        ("changed", "members_member"),
        ("added", "members_user"),
    }
    assert User.objects.get(username="root").history.get().history_user.username == "system:shell:clerk"
