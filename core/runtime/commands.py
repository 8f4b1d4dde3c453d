"""The base of every command: results on standard output, progress and refusals on standard error."""

import argparse
import re
import sys
from collections.abc import Iterable, Sequence
from datetime import date
from decimal import Decimal
from typing import Any, TypeVar

from django.core.management.base import BaseCommand, CommandParser
from rich.console import Console
from rich.progress import track
from rich.table import Table
from rich.text import Text

from core.audit import Change
from core.db import shell
from core.tables import write_csv
from core.tables.writer import as_text
from core.web.reports import Report

Item = TypeVar("Item")
LAID_OUT = 5000  # rows. A longer table is printed as CSV even on a terminal, where laying it out is slow


def iso_date(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a date such as 2023-11-20") from None


def number(text: str) -> Decimal:
    if not re.fullmatch(r"\d{1,15}(\.\d{1,8})?", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a number such as 6.3")
    return Decimal(text)


def named_number(text: str) -> tuple[str, Decimal]:
    name, _, value = text.rpartition("=")
    if not name:
        raise argparse.ArgumentTypeError(f"{text!r} is not a name and a number, joined by =")
    return name, number(value)


class Command(BaseCommand):
    requires_system_checks: list[str] = []
    suppressed_base_arguments = {
        *("--version", "--verbosity", "--settings", "--pythonpath"),
        *("--traceback", "--no-color", "--force-color"),
    }

    def add_file_options(self, parser: CommandParser) -> None:
        parser.add_argument("--decimal", choices=["point", "comma"], help="settles a number such as 4.153")
        parser.add_argument("--dates", choices=["dmy", "mdy"], help="settles a date such as 03/04/2024")
        parser.add_argument("--sheet", help="which sheet of a workbook to read")

    def change(self, reason: str) -> Change:
        return Change(shell.actor(), reason)

    def say(self, message: str) -> None:
        self.stderr.write(message, style_func=str)

    def table(self, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
        if not self.stdout.isatty() or len(rows := list(rows)) > LAID_OUT:
            write_csv(self.stdout, header, rows)
            return
        table = Table(*header, box=None)
        for row in rows:
            table.add_row(*(Text(as_text(cell)) for cell in row))
        Console().print(table)

    def report(self, report: Report) -> None:
        self.table(list(report.columns), report.plain_rows())

    def progress(self, items: Sequence[Item], description: str) -> Iterable[Item]:
        if sys.stderr.isatty():
            yield from track(items, description, console=Console(stderr=True), transient=True)
            return
        every = max(len(items) // 10, 1)
        for done, item in enumerate(items):
            if done % every == 0:
                self.say(f"{description}: {done} of {len(items)}")
            yield item
