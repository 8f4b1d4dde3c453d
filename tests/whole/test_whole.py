"""A long run: make test-slow ARGS="tests/whole/test_whole.py --seeds=1-200 --days=20". A seed replays its failure."""

import pytest

from tests.faults.machinery import seeds


def pytest_generate_tests(metafunc):
    metafunc.parametrize("seed", seeds(metafunc.config, [1, 2, 3]))


@pytest.mark.slow
def test_the_whole_house_keeps_its_invariants(simulate, seed, pytestconfig, request):
    run = simulate(seed)
    run.live(pytestconfig.getoption("days"))
    run.wind_down()
    request.node.user_properties.append(("pairs", sorted(run.meetings.pairs)))
    assert min(run.workers.faults[name] for name in ("dropped", "repeated", "interrupted")) > 0
