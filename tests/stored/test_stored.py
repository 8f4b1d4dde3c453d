"""Books of format 1. The .dump is a backup of tests/world.py, and its .json says what was in it."""

import json
from itertools import count, pairwise
from pathlib import Path

import pytest
from django.core.management import call_command
from django.db import connection

from clearing.day.models import AccountClose, Close
from clearing.day.selectors import offline, published
from clearing.oversight.selectors import tallies
from core import outbox
from core.audit import Change
from core.db import sql
from instruments.models import ProductTerms
from members.models import Member
from tests.back_office import Reconciled, follows
from tests.clearing.day.reproducing import reproduce_every_close
from tests.faults.books import books
from tests.house import House

FOLDER = Path(__file__).parent


def contents():
    rows = {
        table: sql.value(f"SELECT count(*) FROM {table}") for table in connection.introspection.table_names()
    }
    return json.loads(json.dumps({"rows": rows, "books": books()}, default=str))


@pytest.mark.parametrize("name", ["format-1"])
@pytest.mark.slow
def test_stored_books_open_whole_and_go_on(empty_server, name, tmp_path):
    empty_server()
    call_command("restore", FOLDER / f"{name}.dump")
    stored, found = json.loads((FOLDER / f"{name}.json").read_text()), contents()
    assert found["books"] == stored["books"]
    assert {table: count for table, count in stored["rows"].items() if found["rows"][table] < count} == {}
    for margin in AccountClose.objects.all():
        assert published.explanation(margin)["margin"] == str(margin.margin)
    assert reproduce_every_close(tmp_path) > 1
    assert offline.file(Close.objects.get(date="2024-01-02")) == (FOLDER / f"close-{name}.json").read_bytes()

    swaps = ProductTerms.objects.filter(product="OIS-IBR")
    assert [one.tenors for one in swaps] == [[], *[[1, 3, 6, 9, 12, 18]] * 2]
    assert [one.history.first().tenors for one in swaps] == [one.tenors for one in swaps]

    assert not tallies.are_current()
    outbox.drain()
    assert tallies.are_current()
    house = House.__new__(House)  # its members are already there
    house.change = Change.by_system("tests", "After the upgrade")
    house.close({"TRM 2024-03": 4010})
    assert house.margin("A1") == 63_157_500  # 5 × 50,000 × 4,010 × 6.3%
    house.verify()

    house.ids = count(1000)
    api, clearers = house.api("auditor"), Member.objects.filter(clearer=None)
    days = [
        [Reconciled(json.loads(api.get(f"statements/{day}/{one}/lines/").getvalue())) for one in clearers]
        for day in Close.objects.order_by("date").values_list("date", flat=True)
    ]
    for earlier, later in pairwise(days):
        follows(earlier, later)
    assert (
        days[0][0].closing["A1", "COP", "position"] == 10**8 and days[-1][0].opening["A1", "TRM 2024-03"] == 5
    )
    assert sum(len(one.of("cash")) for own in days for one in own) == sql.value(
        "SELECT count(*) FROM settlement_cashflow"
    )
    assert all(list(one.clearers.values()) == [house["A"].pk] for one in Close.objects.all())
