"""A long run: make test ARGS="tests/faults/test_simulation.py --seeds=1-20 --days=60". A seed replays its failure."""

from datetime import date

import pytest

from core import outbox
from instruments.selectors.rules import calendar
from tests.faults.machinery import seeds
from tests.faults.simulation import Simulation

STEPS = {
    "price_out_of_band",
    "trade_too_large",
    "between price",
    "beyond price",
    "annulled by its venue",
    "corrected",
    "correction refused",
    "annulled on a later day",
    "annulled after expiry",
    "final price mended",
    "adjusted before the round opened",
    "adjusted after the round opened",
    "paid another way",
    "adopted the mean",
    "adopted the moved price",
}


def pytest_generate_tests(metafunc):
    metafunc.parametrize("seed", seeds(metafunc.config, [1, pytest.param(2, marks=pytest.mark.slow)]))


def test_the_books_match_a_naive_model_through_every_fault(
    committed, seed, pytestconfig, monkeypatch, settings
):
    settings.OUTBOX_RESEND_SECONDS = 0
    simulation = Simulation(seed)
    monkeypatch.setattr(outbox, "_send", simulation.send)
    for number in range(pytestconfig.getoption("days")):
        simulation.live(calendar().add(date(2023, 12, 6), number))

    model = simulation.model
    assert min(simulation.faults[name] for name in ("dropped", "repeated", "interrupted")) > 10
    assert {"accepted", "insufficient_collateral", "limit_exceeded"} <= {*model.trades.values()}
    assert {"variation", "expiry", "margin", "adjustment"} <= {
        key.split()[-1] for key in model.books()["cash"]
    }
    assert not STEPS - set(+simulation.steps)
