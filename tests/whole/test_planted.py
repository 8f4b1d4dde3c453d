"""On demand: make test-slow ARGS="tests/whole/test_planted.py --planted". Each takes from seconds to a minute."""

import re

import pytest

from tests.faults.databases import copied_database
from tests.whole.invariants import Breach
from tests.whole.planted import FAULTS

SEEDS, DAYS = 25, 20


@pytest.mark.slow
@pytest.mark.skipif("not config.getoption('planted')", reason="it runs only with --planted")
@pytest.mark.parametrize("name", FAULTS)
def test_the_simulation_catches(simulate, name, monkeypatch, request):
    """A change to the house can turn a seed's run another way, so the next seeds are tried too."""
    fault = FAULTS[name]
    fault.plant(monkeypatch)
    with pytest.raises(Breach) as caught:
        for seed in range(fault.seed, fault.seed + SEEDS):
            with copied_database():
                run = simulate(seed)
                run.live(DAYS)
                run.wind_down()
    line = re.search(f"^({fault.invariants}), .*", str(caught.value), re.MULTILINE)
    assert line, caught.value
    request.node.user_properties.append(("caught", f"{name}, by seed {seed}: {line[0]}"))
