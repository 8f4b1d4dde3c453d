"""The list must not fall behind the rules. These read the source for what the rules need."""

import ast
import re
import sys

import pytest

from clearing.readiness import selectors
from instruments.selectors.fixings import Fixings
from instruments.services import shipped
from members.roles import WRITES
from members.services import staff
from tests.catalog import PACKAGES, ROOT

SOURCES = {
    path: path.read_text()
    for package in PACKAGES
    for path in (ROOT / package).rglob("*.py")
    if not re.search(r"/(migrations|demo|bench|readiness)/", str(path.relative_to(ROOT)))
}
NEEDS = re.compile(r"raise (MissingData|NoParameters)\(|\bfixings\.(on|each|latest|wage|history)\(|\.rate\(")
# Rules that the list does not try, and how it foretells what they need.
NOT_TRIED = {
    "instruments/final_prices.py final_price": "the close's board names a final day's fixings",
    "instruments/final_prices.py compounded": "the same",
    "instruments/listing.py strikes": "only the ladder shown needs a step: any strike trades",
    "clearing/day/services/noting.py _fixings": "it repeats what the close has already read",
    "clearing/margin/portfolio.py run": "it repeats what an offset lacks",
    "clearing/trades/services/booking.py _check_terms": "samples are tried without an earlier edition's parameters",
    "clearing/oversight/services/defaults.py _lots": "a mark is the books' own figure",
    "collateral/services/checks.py check_cover": "minimums are listed",
    "collateral/services/income.py _expect": "a posted bond's unit is valued daily",
    "settlement/services/delivery/failure.py settle_in_cash": "the mean price and the wage are listed",
    "settlement/services/delivery/notification.py deliverables": "it is tried while a basket is held, which ended in 2022",
}


def found(pattern):
    return {name for source in SOURCES.values() for name in re.findall(pattern, source)}


def test_every_figure_that_a_rule_names_is_known():
    named = found(r"""\b(?:figure|minutes)\(f?"([^"]+)"\)""")
    assert len(named) > 15
    patterns = {name: re.sub(r"\{.*?\}", ".+", name) for name in named}
    known = shipped.figures()
    assert [name for name in named if not any(re.fullmatch(patterns[name], one) for one in known)] == []


def test_every_permission_that_a_proposal_names_is_counted():
    named = found(r'"(\w+\.(?:add|change|delete)_\w+)"')
    assert len(named) > 10
    assert named - {permission for role in WRITES for permission in staff.permissions(role)} == set()


@pytest.mark.slow
def test_the_list_tries_every_rule_that_can_lack_a_figure_and_asks_for_every_fixing(house, monkeypatch):
    house.fund("A1", "B1", "X1")
    house.fixings("2023-11-20", {"TRM": 4000})
    house.fixings(
        "2023-11-17", {"IBR-ON": 12, "USD-RATE": 5, "ECOPETROL": 2000, "COLCAP": 1100, "TFIT16280428": 90}
    )
    house.deposit("A1", 10**6, "TFIT16280428")
    house.trade("ECOPETROL-DEL 2023-12", 1, 2000)
    house.trade("TRM-OPT 2023-12 4000 C", 1, 50)

    tried, asked, history = set(), set(), Fixings.history
    monkeypatch.setattr(Fixings, "history", lambda self, name: asked.add(name) or history(self, name))
    sys.settrace(lambda frame, *_: tried.add((frame.f_code.co_filename, frame.f_code.co_name)))
    try:
        selectors.needs()
    finally:
        sys.settrace(None)

    untried = {
        f"{path.relative_to(ROOT)} {node.name}"
        for path, source in SOURCES.items()
        if NEEDS.search(source)
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.FunctionDef)
        and NEEDS.search(ast.unparse(node))
        and (str(path), node.name) not in tried
    }
    assert untried - set(NOT_TRIED) == set()
    names = found(r"""\.(?:on|each|latest|history|rate)\(f?"([A-Z][A-Z-]+)""")
    assert len(names) > 6 and names - {name.partition(":")[0] for name in asked} == set()
