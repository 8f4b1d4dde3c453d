import copy

import pytest

from clearing.day.services import timetable
from clearing.demo import books, feed, seed
from core import clock
from tests.house import moment


@pytest.fixture
def as_demo(settings, monkeypatch):
    """The settings and the feed that the command `demo` gives its processes."""
    templates = copy.deepcopy(settings.TEMPLATES)
    templates[0]["OPTIONS"]["context_processors"].append("clearing.demo.strip.context")
    settings.TEMPLATES, settings.ROOT_URLCONF = templates, "clearing.demo.urls"
    settings.STRESS_AFTER_CLOSE = False
    settings.ALLOWED_HOSTS = ["*"]
    monkeypatch.setattr(timetable, "ON_OPENING", {kind: [*own] for kind, own in timetable.ON_OPENING.items()})
    monkeypatch.setattr(feed, "TRADED", {"TRM": (2, 10), "ISA-FUT": (1, 5)})  # a thin market is quicker
    feed.attach()


@pytest.fixture
def demo(committed, as_demo):
    """On the Wednesday before a month's end, so that invoices fall inside the stories."""
    clock.set_to(moment("2025-10-29 10:00"))
    seed.seed(books.password(), lambda days, title: days, days=0)
