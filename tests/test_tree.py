"""The layout that docs/design.md describes."""

import re

import pytest

from tests.catalog import PACKAGES, ROOT


@pytest.mark.parametrize(("package", "most"), [("core", 16), ("clearing", 10)])
def test_a_root_holds_only_the_basics(package, most):
    assert len([*(ROOT / package).glob("*.py")]) <= most


def test_no_page_or_style_is_inside_a_package():
    files = (path for package in PACKAGES for path in (ROOT / package).rglob("*.*"))
    assert [path for path in files if path.suffix in (".html", ".css", ".js")] == []


def test_the_design_lists_every_signal():
    sources = (path.read_text() for package in PACKAGES for path in (ROOT / package).rglob("*.py"))
    signals = [name for source in sources for name in re.findall(r"^(\w+) = Signal\(", source, re.M)]
    assert (
        signals
        and [name for name in signals if f".{name}`" not in (ROOT / "docs/design.md").read_text()] == []
    )
