"""A long run: make test-slow ARGS="tests/whole/test_whole.py --seeds=1-200 --days=20". A seed replays its failure."""

import pytest

from gateways.models import Break
from instruments.selectors.rules import calendar
from tests.clearing.day.reproducing import reproduce_every_close
from tests.faults.machinery import seeds
from tests.whole import letters
from tests.whole.invariants import Breach


def pytest_generate_tests(metafunc):
    if "seed" in metafunc.fixturenames:
        metafunc.parametrize("seed", seeds(metafunc.config, [1, 2, 3]))


@pytest.mark.slow
def test_the_whole_house_keeps_its_invariants(simulate, seed, pytestconfig, request, tmp_path):
    run = simulate(seed)
    run.live(pytestconfig.getoption("days"))
    run.wind_down()
    assert reproduce_every_close(tmp_path)
    request.node.user_properties.append(("pairs", sorted(run.meetings.pairs)))
    assert min(run.workers.faults[name] for name in ("dropped", "repeated", "interrupted")) > 0


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["unknown", "balance"])
def test_one_centavo_at_the_bank_is_a_break_on_that_day(simulate, kind, monkeypatch):
    """The statement of the third day has it, as an entry or only in its balances."""
    run, write = simulate(4), letters.statements
    day = calendar().add(run.day, 2)

    def with_a_centavo(chance, since, of, held, payments):
        if of >= day:
            held = held.copy()
            held["COP"] += letters.CENTAVO
            payments = payments + [(letters.CENTAVO, "", False)] * (kind == "unknown")
        return write(chance, since, of, held, payments)

    monkeypatch.setattr(letters, "statements", with_a_centavo)
    with pytest.raises(Breach, match=r"^break"):
        run.live(5)
    assert list(Break.objects.values_list("kind", "date", "amount")) == [(kind, day, letters.CENTAVO)]
