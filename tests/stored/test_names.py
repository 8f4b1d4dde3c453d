"""A program written against a release still finds every module and name that it could import."""

import subprocess
import sys
from importlib import import_module
from pathlib import Path
from types import ModuleType

import pytest

from core.runtime import moved

RELEASED = [
    line.split()
    for path in sorted(Path(__file__).parent.glob("format-*.names"))
    for line in path.read_text().splitlines()
    if not line.startswith("#")
]


def test_every_released_module_offers_its_names():
    assert len(RELEASED) > 250
    lost = [
        f"{module}.{name}"
        for module, *names in RELEASED
        for found in [import_module(module)]
        for name in names
        if isinstance(getattr(found, name, sys), ModuleType)
    ]
    assert lost == []


def test_an_old_module_is_the_new_one_and_not_a_copy():
    from core import sql

    assert sql is import_module("core.db.sql")
    assert sql.__name__ == "core.db.sql"


def test_a_name_that_never_was_is_still_an_error():
    for module in ("gateways.services", "gateways.tasks"):
        with pytest.raises(AttributeError):
            import_module(module).nothing  # noqa: B018
    with pytest.raises(ModuleNotFoundError):
        import_module("core.nothing")


def test_the_table_holds_only_what_was_released():
    modules = {module for module, *_ in RELEASED}
    assert {old for old in moved.MOVED if ":" not in old} <= modules


def test_an_old_name_can_be_a_program_s_first_import():
    subprocess.run([sys.executable, "-c", "from clearing.risk.model import Model"], check=True)
