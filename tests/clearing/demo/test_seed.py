import pytest

from clearing.demo import feed, seed
from core import clock
from settlement.tariffs.models import Charge
from tests.house import moment


@pytest.mark.slow
def test_a_history_that_begins_before_last_months_mean_is_fixed_prices_every_fee(
    committed, as_demo, monkeypatch
):
    monkeypatch.setattr(feed, "TRADED", {"ELS": (2, 10)})
    clock.set_to(moment("2025-12-03 10:00"))
    seed.seed("secret", lambda days, title: days, days=1)
    assert Charge.objects.filter(subject="ELS", explanation__contains="2025-10").exists()
    assert not Charge.objects.filter(status=Charge.Status.WAITING).exists()
