"""The rule of gains, by hand, and its SQL against its Python."""

from datetime import date, timedelta
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from clearing.margin import carried, gains
from core import money
from core.db import columns, sql
from instruments.models import Series
from tests.house import D

DAY = date(2024, 3, 13)
LATER, EARLIER = DAY + timedelta(30), DAY - timedelta(60)


def series(multiplier=50_000, final_day=LATER, **terms):
    return Series(pk=1, multiplier=D(multiplier), final_day=final_day, expiry_date=final_day, **terms)


def position(quantity, cost=0, traded_on=DAY, day_quantity=0, day_cost=0):
    return SimpleNamespace(
        quantity=quantity, cost=D(cost), traded_on=traded_on, day_quantity=day_quantity, day_cost=D(day_cost)
    )


@pytest.mark.parametrize(
    ("held", "booked", "previous", "price", "amount", "premium"),
    [
        # Three carried gain 10 each, and two bought at 4,004 gain 6 each: 42 × 50,000.
        (series(), position(5, day_quantity=2, day_cost=8008), 4000, 4010, 2_100_000, 0),
        (series(), position(5, traded_on=EARLIER, day_quantity=2, day_cost=8008), 4000, 4010, 2_500_000, 0),
        (series(right="C"), position(2, day_quantity=2, day_cost=60), 0, 35, 0, -3_000_000),
        (series(right="C", final_day=DAY), position(-2, traded_on=EARLIER), 30, 7, -700_000, 0),
        (series(1, start=EARLIER), position(10**9, 9 * 10**9), 9, 10, 0, 0),
        # One point on 1,000 million for 60 days of 360.
        (series(1, DAY, start=EARLIER), position(10**9, 9 * 10**9), 9, 10, "1666666.67", 0),
    ],
)
def test_what_a_close_pays(held, booked, previous, price, amount, premium):
    assert gains.cash(held, booked, DAY, D(previous), D(price)) == (D(amount), D(premium))


prices = st.decimals(0, 10**5, places=6)
costs = st.decimals(-(10**9), 10**9, places=6)
sizes = st.integers(-(10**4), 10**4)


@pytest.mark.django_db
@settings(derandomize=True, deadline=None, max_examples=300)
@given(
    st.builds(
        lambda size, end, terms: series(size, end, **terms),
        st.sampled_from(["1", "5000", "2500000", "1033.333"]),
        st.sampled_from([DAY, LATER]),
        st.sampled_from([{}, {"right": "P"}, {"start": EARLIER}]),
    ),
    st.builds(position, sizes, costs, st.sampled_from([DAY, EARLIER]), sizes, costs),
    prices,
    prices,
)
def test_the_sql_agrees_with_the_rule(held, booked, previous, price):
    [(style, cost, amount, premium)] = sql.rows(
        f"""
        SELECT {gains.STYLE}, {gains.UNSETTLED_COST}, {gains.AMOUNT}, {gains.PREMIUM} FROM {gains.TERMS}, (VALUES (
            %(quantity)s, %(cost)s, %(traded_on)s, %(day_quantity)s, %(day_cost)s, %(start)s::date, %(right)s
        )) one(quantity, cost, traded_on, day_quantity, day_cost, start, "right")
        """,
        day=DAY,
        start=held.start,
        right=held.right,
        **vars(booked),
        **gains.columns([gains.Terms.of(held, DAY, previous, price)]),
    )
    assert (style, cost) == (gains.Style.of(held), gains.unsettled_cost(held, booked, DAY, previous))
    assert (money.rounded(amount), money.rounded(premium)) == gains.cash(held, booked, DAY, previous, price)


@settings(derandomize=True, deadline=None, max_examples=300)
@given(
    st.sampled_from(["1", "5000", "2500000", "1033.333", "0.00000001"]),
    st.lists(st.integers(-(10**12), 10**12) | sizes, min_size=1, max_size=4),
    prices,
    prices,
)
@example("1", [1, -1, 3], D("0.005"), D(0))
@pytest.mark.slow
def test_whole_numbers_agree_with_the_rule(multiplier, quantities, previous, price):
    one, ones = series(multiplier), np.ones(len(quantities), np.int64)
    held = carried.Held(ones, ones, ones, np.array(quantities), 0 * ones)
    is_carried, exact = carried.gained(held, [gains.Terms.of(one, DAY, previous, price)])
    kept = held.quantity[is_carried].tolist()
    assert money.from_centavos(exact.rounded()) == [
        gains.cash(one, position(quantity, traded_on=EARLIER), DAY, previous, price).amount
        for quantity in kept
    ]
    if kept:
        assert exact.by(ones[is_carried])[1].at(0) == gains.gain(one, sum(kept), price, sum(kept) * previous)
    if multiplier == "5000":
        assert {quantity for quantity in quantities if abs(quantity) < 1000} <= {*kept}


@given(st.lists(st.floats(0, 1e18, exclude_max=True) | st.integers(0, 10**9).map(lambda n: n / 1000)))
def test_a_column_of_floats_becomes_the_same_money_as_each(values):
    assert list(map(str, money.from_floats(np.array(values)))) == [
        str(money.from_float(one)) for one in values
    ]


@pytest.mark.django_db
@given(st.lists(st.integers(-(10**18) + 1, 10**18 - 1) | st.integers(-200, 200), max_size=5))
def test_centavos_are_stored_as_they_were_sent(centavos):
    sql.execute(
        "DROP TABLE IF EXISTS sent; CREATE TEMPORARY TABLE sent (day date, n bigint, amount numeric(24, 2))"
    )
    row = {
        "day": DAY,
        "n": np.arange(len(centavos)),
        "amount": columns.Centavos(np.array(centavos, np.int64)),
    }
    columns.copy("sent", len(centavos), row)
    assert sql.rows("SELECT day, amount FROM sent ORDER BY n") == [(DAY, D(one) / 100) for one in centavos]
