"""The whole run, as a row for each target."""

import os
import statistics
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from django.conf import settings
from django.core.management import call_command
from django.db import connection

from clearing.bench import day, fix, market, processes, releases
from clearing.bench.timing import seconds
from core.db import backup

HEADER = ("work", "figure", "baseline", "ratio", "target", "met")
SAME = 1.2  # "the same time", on a machine whose own runs differ by this much
ROUNDS = 3


class Size(NamedTuple):
    accounts: int
    batches: int
    single_trades: int
    rounds: int = ROUNDS


LARGE, SMALL = Size(100_000, 5, 1000), Size(2000, 1, 100, rounds=1)


def run(size: Size, say: Callable[[str], None]) -> Iterator[tuple[str, ...]]:
    settings.OUTBOX_SENDS = settings.STRESS_AFTER_CLOSE = False  # this process does its own jobs
    settings.PART_SIZE = min(settings.PART_SIZE, size.accounts * market.POSITIONS_AN_ACCOUNT // 4)
    os.environ["CONTRAPARTE_PART_SIZE"] = str(settings.PART_SIZE)  # so that a small market has parts too
    if find_spec("marginism"):
        from clearing.bench import kernel

        say("The margin kernel…")
        yield _row("margin kernel (accounts/s)", *kernel.accounts_a_second(size.accounts), at_least=100)
    else:
        say("The margin kernel's row needs its baseline: pip install 'contraparte[bench]'")
    empty = connection.settings_dict["NAME"]
    for name, accounts in (("large", size.accounts), ("tenth", size.accounts // 10)):
        say(f"Building a market of {accounts:,} accounts…")
        market.use(name, copy_of=empty)
        market.build(accounts)
    say("Living through its history…")
    market.use("old", copy_of="tenth")
    for _ in range(9 * (size.rounds + 1) // 2):  # the middle round then has ten times the closes behind it
        market.open_day()
        market.submit(market.trades(min(day.BATCH * size.batches // ROUNDS, size.accounts // 20)))
        market.close_day()

    days: dict[str, list[day.Day]] = {"large": [], "tenth": [], "old": []}
    for number in range(size.rounds):
        say(f"Day {number + 1} of {size.rounds}…")
        for name, own in days.items():
            market.use(name)
            own.append(day.live(size.batches))
    large, tenth, old = map(day.medians, days.values())

    say(
        f"Waiting for PostgreSQL was {large.close_waits:.0%} of the close, and {large.trade_waits:.0%} of acceptance."
    )
    say(f"The morning's revaluation and payments took {large.morning:.1f} s.")

    market.use("large")
    say("Single trades over HTTP…")
    latency, while_revaluing, request = processes.trade_latency(size.single_trades)
    say("Trades by FIX…")
    by_fix, by_api = fix.trades_a_second(size.batches, size.rounds)
    say("Revaluing…")
    moves = map(day.revaluation, ("4", "4.5", "5")[: size.rounds])
    revaluing, insert = map(statistics.median, zip(*moves, strict=True))
    market.close_day()
    say("Closing with workers…")
    one, bare_one = processes.close_by(1), day.bare_insert()
    two, bare_two = processes.close_by(2), day.bare_insert(2)
    day.require_all_accepted()
    if size.rounds > 1:
        _drill(say)
    else:
        call_command("verify")

    yield _row("close (s)", large.close, large.insert, at_most=3)
    yield _row("close: gain from two workers", one / two, bare_one / bare_two, at_least=0.85)
    yield _row("close: serial part (s)", large.serial, large.close, at_most=0.1)
    yield _row("revaluing every account (s)", revaluing, insert, at_most=1.5)
    yield _row("worker's peak memory (MB)", processes.peak_megabytes(), 2000, at_most=1)
    yield _row("acceptance in batches (trades/s)", 1 / large.trade, 1 / large.commit, at_least=1)
    yield _row("FIX acceptor (trades/s)", by_fix, by_api, at_least=0.5)
    yield _row("one trade at 50 a second: p99 (ms)", latency * 1000, request * 1000, at_most=15)
    yield _row("one trade while revaluing: p99 (ms)", while_revaluing * 1000, request * 1000, at_most=40)
    for grown, figures in (("accounts", large), ("history", old)):
        yield _row(f"ten times the {grown}: close (s)", figures.close, tenth.close, at_most=12)
        yield _row(
            f"ten times the {grown}: acceptance (ms)", figures.trade * 1000, tenth.trade * 1000, at_most=SAME
        )
        yield _row(
            f"ten times the {grown}: pages (ms)", figures.pages * 1000, tenth.pages * 1000, at_most=SAME
        )


def run_huge(say: Callable[[str], None], size: Size = LARGE) -> Iterator[tuple[str, ...]]:
    """Ten times the large market, closed by one worker."""
    settings.OUTBOX_SENDS = settings.STRESS_AFTER_CLOSE = False
    empty, closes = connection.settings_dict["NAME"], []
    for name, accounts in (("large", size.accounts), ("huge", 10 * size.accounts)):
        say(f"Building a market of {accounts:,} accounts…")
        market.use(name, copy_of=empty)
        market.build(accounts)
        say("Closing it…")
        closes.append(processes.close_by(1))
    yield _row("huge market: close (s)", closes[1], closes[0], at_most=12)
    yield _row("huge market: worker's peak memory (MB)", processes.peak_megabytes(), 2000, at_most=1)


def run_against(checkout: Path, book: Path, say: Callable[[str], None]) -> Iterator[tuple[str, ...]]:
    """This release and the one in that checkout, in turn."""
    pair = (releases.THIS, releases.checked(checkout))
    works: dict[str, Callable[[Path], float]] = {
        "replay": partial(releases.replay, book),
        "demo's start": releases.demo,
    }
    for work, timed in works.items():
        say(f"The {work}…")
        ours, theirs = map(timed, pair)
        yield _row(f"{work} (s)", ours, theirs, at_most=0.5)


def _drill(say: Callable[[str], None]) -> None:
    """It has no target. It also shows that the benchmark left the books in order."""
    file = settings.HOME / "drill"
    saving = seconds(lambda: backup.save(file))
    market.use("restored", copy_of="template0")
    restoring = seconds(lambda: backup.restore(file))
    verifying = seconds(lambda: call_command("verify"))
    again = seconds(lambda: call_command("verify", "--new"))
    say(
        f"The drill: backup {saving:.1f} s, restore {restoring:.1f} s, verify {verifying:.1f} s, --new {again:.1f} s."
    )


def _row(
    work: str, figure: float, baseline: float, *, at_least: float = 0, at_most: float = 0
) -> tuple[str, ...]:
    ratio = figure / baseline
    target, met = (f">= {at_least}", ratio >= at_least) if at_least else (f"<= {at_most}", ratio <= at_most)
    figures = (f"{one:.0f}" if one >= 100 else f"{one:.3g}" for one in (figure, baseline))
    return work, *figures, f"{ratio:.2f}", target, "yes" if met else "no"
