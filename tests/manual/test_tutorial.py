"""The tutorial's numbers, from the rulebook's parameters alone. test_commands holds the house to the same page."""

import re

from tests.conftest import ROOT
from tests.house import D
from tests.manual.pages import prose, scripts

PAGE = ROOT / "docs/tutorial.md"

MULTIPLIER, FLUCTUATION = 50_000, D("0.063")  # art. 2.7.2.5 and 2.5.1.4
PER_CONTRACT, MAINTENANCE = 1_800, 2_580_255  # art. 10.1
DOLLARS = 10 * MULTIPLIER
TRADED, THURSDAY, FRIDAY = 4_000, 4_020, 3_990
NORTE_POSTS, SUR_POSTS, EQUITY = 150_000_000, 100_000_000, 2_000_000_000

MARGIN = {price: DOLLARS * price * FLUCTUATION for price in (TRADED, THURSDAY, FRIDAY)}
GAIN, LOSS = DOLLARS * (THURSDAY - TRADED), DOLLARS * (THURSDAY - FRIDAY)  # the buyer's
CALL = MARGIN[THURSDAY] - SUR_POSTS
FEE = 10 * PER_CONTRACT
INVOICE = FEE + MAINTENANCE


def test_the_results_that_it_shows():
    shown = "".join(script.shown or "" for script in scripts(PAGE))
    assert [(row, D(figure)) for row, figure in re.findall(r"^(.*),(-?\d+\.\d\d)$", shown, re.M)] == [
        ("NORTE-OWN", MARGIN[TRADED]),
        ("SUR-OWN", MARGIN[TRADED]),
        ("2023-11-30,NORTE-OWN", MARGIN[THURSDAY]),
        ("2023-11-30,SUR-OWN", MARGIN[THURSDAY]),
        ("2023-12-01,NORTE-OWN,variation", GAIN),
        ("2023-12-01,SUR-OWN,margin", -CALL),
        ("2023-12-01,SUR-OWN,variation", -GAIN),
        ("2023-12-01,NORTE", GAIN),
        ("2023-12-01,SUR", -GAIN - CALL),
        ("2023-11,NORTE,clearing", FEE),
        ("2023-11,NORTE,maintenance", MAINTENANCE),
        ("2023-11,SUR,clearing", FEE),
        ("2023-11,SUR,maintenance", MAINTENANCE),
        ("2023-12-04,NORTE", -LOSS - INVOICE),
        ("2023-12-04,SUR", LOSS - INVOICE),
    ]


def test_the_numbers_in_its_sentences():
    assert {D(number) for number in re.findall(r"\d+(?:,\d{3})+", prose(PAGE))} == {
        *(MULTIPLIER, DOLLARS, TRADED, THURSDAY, FRIDAY, NORTE_POSTS, SUR_POSTS),
        *(TRADED * (1 - FLUCTUATION), TRADED * (1 + FLUCTUATION), *MARGIN.values()),
        *(MARGIN[TRADED] - SUR_POSTS, EQUITY, EQUITY // 10, EQUITY // 100),
        *(GAIN, CALL, GAIN + CALL, PER_CONTRACT, FEE, MAINTENANCE, INVOICE),
        *(LOSS, LOSS + INVOICE, LOSS - INVOICE, MARGIN[THURSDAY] - MARGIN[FRIDAY]),
    }
