"""The whole house, with its trades coming by FIX and every member on a drop copy, under the same faults."""

import pytest

from clearing.trades.models import Leg, Trade
from members.models import Account, Member
from tests.faults.machinery import seeds
from tests.fix import Engine, cut, report
from tests.whole import trading


def pytest_generate_tests(metafunc):
    metafunc.parametrize("seed", seeds(metafunc.config, [5]))


@pytest.mark.slow
def test_each_trade_is_answered_once_and_the_copies_are_the_legs(simulate, seed, pytestconfig, monkeypatch):
    run = simulate(seed)
    venue = Engine(run.house.token("venue"))
    members = [Engine(run.house.token("viewer", one.code), one.code) for one in Member.objects.all()]

    def submit(run, trades):
        for one in trades:
            start = one["start"] and f"from {one['start']}"
            series = " ".join(
                str(part)
                for part in (one["product"], one["expiry"], one["strike"], one["right"], start)
                if part
            )
            body = report(
                one["id"], series, one["quantity"], f"{one['price']:f}", one["buyer"], one["seller"]
            )
            venue.exchange(run.workers, venue.queue("AE", body))
            run.sent.add(one["id"])
        run.chance.choice(members).exchange(run.workers)

    monkeypatch.setattr(trading, "submit", submit)
    for engine in members:
        engine.exchange(run.workers)
    run.live(pytestconfig.getoption("days"))
    run.wind_down()
    for engine in (venue, *members):
        engine.exchange(run.workers)
        engine.drop()

    decided = Trade.objects.filter(reference__in=run.sent).values_list("reference", "status")
    assert sorted(cut(venue.received, 571, 939)) == sorted(
        (one, str(int(status == "rejected"))) for one, status in decided
    )
    assert len(venue.received) == len(run.sent) > 10
    for engine in members:
        own = set(Account.objects.filter(member__code=engine.code).values_list("code", flat=True))
        legs = Leg.objects.filter(account__code__in=own).exclude(kind__in=("expiry", "opening"))
        copies = [
            (int(one[571][1:]), int(one[32]) * (1 if (one[54] == "1") == (one[487] == "0") else -1))
            for one in engine.received
            if one[1] in own
        ]
        assert sorted(copies) == sorted(legs.values_list("pk", "quantity"))
        # Any other account is that of a member that it has cleared for.
        others = Member.objects.filter(accounts__code__in={one[1] for one in engine.received} - own)
        assert all(one.history.filter(clearer__code=engine.code).exists() for one in others)
