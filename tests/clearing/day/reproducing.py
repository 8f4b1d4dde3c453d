"""Every close of the books, again from its files alone."""

import csv
import io
from contextlib import suppress
from types import SimpleNamespace

from django.core.management import call_command

from clearing.day import downloads
from clearing.day.models import AccountClose, Close
from core.errors import Refused
from members.models import Member
from tests.house import D

STAFF = SimpleNamespace(user=SimpleNamespace(is_active=True, is_staff=True))


def margins(printed):
    return {row["account"]: D(row["margin"]) for row in csv.DictReader(printed.splitlines())}


def reproduced(folder):
    """By date and account."""
    found, held, file = {}, folder / "held.csv", folder / "its-close.json"
    for day in Close.objects.values_list("date", flat=True):
        file.write_bytes(downloads.file_of_close(STAFF, day).getvalue())
        for member in Member.objects.filter(clearer=None):
            held.write_bytes(downloads.positions(STAFF, day, member.code).getvalue())
            with suppress(Refused):  # any valued account that this leaves out fails the comparison
                call_command("margin", str(held), "--close", str(file), stdout=(out := io.StringIO()))
            found |= {(str(day), account): margin for account, margin in margins(out.getvalue()).items()}
    return found


def reproduce_every_close(folder):
    """And say how many had a margin."""
    stated = {
        (str(one.date), one.account.code): one.margin for one in AccountClose.objects.filter(unvalued="")
    }
    assert (found := reproduced(folder)) == stated, sorted(found.items() ^ stated.items())
    return len({day for day, _ in stated})
