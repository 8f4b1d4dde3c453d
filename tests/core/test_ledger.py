from datetime import date

import pytest
from django.db import DatabaseError, IntegrityError, transaction

from core import ledger, money
from core.db import sql
from core.ledger import Posting
from core.models import Balance, Entry, Line
from tests.house import D

pytestmark = pytest.mark.django_db


def post(*postings, key="one"):
    ledger.post(key=key, day=date(2023, 11, 20), description="A test", postings=postings)


def deposit(key="one"):
    post(Posting("bank", "", D(100)), Posting("position", "A1", D(-100)), key=key)


def test_balances_follow_the_lines():
    deposit("one")
    deposit("two")
    assert (ledger.balance("bank"), ledger.balance("position", "A1")) == (200, -200)


@pytest.mark.parametrize(
    "other", [Posting("position", "A1", D("-99.99")), Posting("position", "A1", D(-100), "ISA")]
)
def test_an_entry_must_balance_in_each_asset(other):
    with pytest.raises(IntegrityError, match="must balance"):
        post(Posting("bank", "", D(100)), other)
    assert not Entry.objects.exists()


def test_an_event_posts_once():
    deposit()
    with pytest.raises(IntegrityError):
        deposit()
    assert ledger.balance("bank") == 100


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE core_line SET amount = -amount",
        "DELETE FROM core_line",
        "UPDATE core_entry SET description = 'other'",
        "UPDATE core_balance SET amount = 0",
        "DELETE FROM core_balance",
        "INSERT INTO core_line (entry_id, book, owner, asset, amount) SELECT entry_id, book, owner, asset, amount FROM core_line",
    ],
)
def test_the_database_lets_nothing_change(statement):
    deposit()
    with pytest.raises(DatabaseError), transaction.atomic():
        sql.execute(statement)


def test_copy_does_not_let_nan_in():
    entry = Entry.objects.create(key="nan", business_date=date(2023, 11, 20))
    with pytest.raises(IntegrityError), transaction.atomic():
        sql.insert(
            Line, ("entry", "book", "owner", "asset", "amount"), [(entry.pk, "bank", "", "COP", D("NaN"))]
        )
    assert not Balance.objects.exists()


def test_a_fraction_of_a_centavo_is_not_rounded_away():
    with pytest.raises(ArithmeticError):
        post(Posting("bank", "", D("0.004")), Posting("position", "A1", D("-0.004")))


@pytest.mark.parametrize(
    ("value", "expected"), [(1.005, "1.01"), (-1.005, "-1.01"), (2.674999, "2.67"), (-0.001, "0.00")]
)
def test_floats_become_money_half_away_from_zero(value, expected):
    assert str(money.from_float(value)) == expected
