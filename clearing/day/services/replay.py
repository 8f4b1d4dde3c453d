"""Running a folder of files through the real services, on a simulated clock."""

from collections.abc import Callable, Iterable, Sequence
from datetime import date, datetime, time
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

from django.db.models import Max, Sum

from clearing.day.models import AccountClose
from clearing.day.services import timetable
from clearing.day.services.simulated_time import run_until
from clearing.mends.services import annulment
from clearing.trades import selectors as trades
from clearing.trades.models import Trade
from clearing.trades.services import intake
from collateral.models import Asset
from collateral.services import requests
from core import clock, outbox, tables
from core.audit import Change
from core.errors import Invalid, Refused
from core.models import Job
from core.tables import Column, Kind, Options, Problems, Source
from core.tables.loading import Import
from instruments.models import Price, Segment, SessionKind
from instruments.selectors.rules import calendar, rulebook
from instruments.services import market_data
from members.models import Account, Venue
from members.services import files
from settlement.models import CashFlow, Obligation
from settlement.tariffs import selectors as tariffs

ACTIONS = {
    "deposit": "deposit",
    "deposito": "deposit",
    "constitucion": "deposit",
    "release": "release",
    "liberacion": "release",
    "retiro": "release",
}
COLLATERAL = (
    Column("time", Kind.TIME, intake.TIME_NAMES),
    files.ACCOUNT,
    Column("action", Kind.CHOICE, ("acción", "movimiento"), choices=ACTIONS),
    Column("asset", Kind.CODE, ("activo",)),
    Column("quantity", Kind.AMOUNT, ("cantidad", "monto")),
)

ANNULMENTS = (Column("time", Kind.TIME, intake.TIME_NAMES), intake.TRADES[0])
Results = dict[str, tuple[Sequence[str], Iterable[Sequence[Any]]]]


class Event(NamedTuple):
    at: datetime
    happen: Callable[[], object]
    is_trade: bool = False


class Replay:
    """Reading the folder checks every file. Only then does the first day run."""

    def __init__(self, folder: Path, options: Options, say: Callable[[str], None]) -> None:
        if not folder.is_dir():
            raise Invalid(f"{folder} is not a folder.")
        self.folder, self.options, self.say = folder, options, say
        self.change = Change.by_system("replay", f"Replay of {folder.name}")
        self.venue = self.change.save(Venue(code="REPLAY", name="Replayed trades"))
        self.trades = self._read_trades()
        self._load("members", partial(files.load_members, defaults={"segments": Segment.values}))
        self._load("accounts", partial(files.load_accounts, segments=self._segments()))
        self._load("prices", market_data.load_prices)
        self._load("fixings", market_data.load, required=False)
        # At one minute, collateral comes before the trade that it is for, and an annulment after.
        events = [*self._collateral_events(), *self._trade_events(), *self._annulment_events()]
        self.events = sorted(events, key=lambda event: event.at)
        last_price = Price.objects.aggregate(last=Max("date"))["last"]
        if not self.events or last_price is None:
            raise Invalid(f"{folder} needs at least one price, and one trade or movement of collateral.")
        pay_date = calendar().add(calendar().preceding(last_price), 1)
        close = rulebook(pay_date).hours(SessionKind.CLOSE).opens_on(pay_date)
        self.end = close - datetime.resolution
        if self.events[-1].at > self.end:
            raise Invalid(
                f"{folder} has an event on {self.events[-1].at:%Y-%m-%d}, but its prices end on {last_price}."
            )
        self.days = [self.events[0].at.date(), *calendar().business_days(self.events[0].at.date(), pay_date)]
        self.days = sorted(set(self.days))
        clock.set_to(clock.at(self.days[0], time.min))

    def run_day(self, day: date) -> None:
        until = min(clock.at(day, time.max), self.end)
        next_step = clock.now()
        while self.events and self.events[0].at <= until:
            event = self.events.pop(0)
            if event.at >= next_step or not event.is_trade:
                run_until(event.at, brisk=True)
                next_step = timetable.next_moment(working=True)
            else:
                clock.set_to(event.at)  # trades queue up, as they do for a busy worker, and keep their order
            event.happen()
            if not event.is_trade:
                outbox.drain()
        run_until(until, brisk=True)

    def warnings(self) -> Iterable[str]:
        """What staff would have found on *Today*, and the results alone do not show."""
        kept = AccountClose.objects.exclude(unvalued="").order_by("date", "account__code")
        for one in kept.select_related("account"):
            yield f"{one} could not be valued, and kept its last margin. {one.unvalued}"
        for trade in trades.set_aside():
            yield f"{trade} was set aside. {trade.figures}"
        for job in Job.objects.filter(failures__gt=0):
            yield f"{job} keeps failing. {job.last_error}"

    def results(self) -> Results:
        answers = {trade.reference: trade for trade in Trade.objects.all()}
        cash_flows = CashFlow.objects.values_list("obligation__round__pay_date", "account__code", "concept")
        paid = Obligation.objects.exclude(settled_at=None).values_list("round__pay_date", "member__code")
        return {
            "trades.csv": (
                ("id", "status", "reason"),
                [
                    (t.reference, answers[t.reference].status, answers[t.reference].reason)
                    for t in self.trades
                ],
            ),
            "margin.csv": (
                ("date", "account", "margin"),
                sorted(AccountClose.objects.values_list("date", "account__code", "margin")),
            ),
            "cash.csv": (
                ("pay_date", "account", "concept", "amount"),
                sorted(cash_flows.annotate(total=Sum("amount"))),
            ),
            "payments.csv": (
                ("pay_date", "member", "amount"),
                sorted(paid.order_by().annotate(total=Sum("amount"))),
            ),
            "fees.csv": (("month", "member", "charge", "amount"), tariffs.monthly_totals()),
        }

    def _source(self, name: str) -> Source | None:
        found = [
            path
            for path in sorted(self.folder.iterdir())
            if path.name.lower() in (f"{name}.csv", f"{name}.xlsx")
        ]
        if len(found) > 1:
            raise Invalid(f"{self.folder} has both {found[0].name} and {found[1].name}. Keep one.")
        return Source.from_path(found[0]) if found else None

    def _load(self, name: str, importer: Callable[[Import], None], *, required: bool = True) -> None:
        if source := self._source(name):
            Import(source, self.change, self.options, confirm=True).run(importer)
        elif required:
            raise Invalid(f"{self.folder} has no {name}.csv.")

    def _read_trades(self) -> list[Trade]:
        source = self._source("trades")
        if source is None:
            raise Invalid(f"{self.folder} has no trades.csv.")
        problems, rows = Problems(source.name), intake.read(source, self.options)
        for row, trade in rows:
            with problems.at(row.number, "time"):
                if trade.time is None:
                    raise Invalid("A replayed trade needs its time.")
                calendar().is_business_day(trade.time.date())
        problems.refuse_if_any()
        return [trade for _, trade in rows]

    def _segments(self) -> dict[str, str]:
        """An account whose row names no segment is in that of its first trade."""
        segments: dict[str, str] = {}
        for trade in sorted(self.trades, key=_time):
            if terms := rulebook(_time(trade).date()).terms.get(trade.product):
                segments = dict.fromkeys((trade.buyer, trade.seller), terms.segment) | segments
        return segments

    def _trade_events(self) -> Iterable[Event]:
        for at, together in groupby(sorted(self.trades, key=_time), _time):
            yield Event(at, partial(intake.submit, venue=self.venue, drafts=list(together)), is_trade=True)

    def _annulment_events(self) -> Iterable[Event]:
        source = self._source("annulments")
        if source is None:
            return
        problems, times = Problems(source.name), {trade.reference: _time(trade) for trade in self.trades}
        for row in tables.read(source, ANNULMENTS, self.options, problems):
            if row["id"] not in times:
                problems.add(row.number, "id", f"There is no trade {row['id']}.")
            elif row["time"] < times[row["id"]]:
                problems.add(row.number, "time", f"{row['id']} has not been traded by then.")
            else:
                yield Event(row["time"], partial(self._annul, source.name, row))
        problems.refuse_if_any()

    def _annul(self, file: str, row: tables.Row) -> None:
        try:
            annulment.by_venue(self.venue.trades.get(reference=row["id"]), change=self.change)
        except Refused as refusal:
            self.say(f"{file}, row {row.number}: refused. {refusal.message}")

    def _collateral_events(self) -> Iterable[Event]:
        source = self._source("collateral")
        if source is None:
            return
        problems, accounts = Problems(source.name), Account.objects.in_bulk(field_name="code")
        assets = Asset.objects.in_bulk()
        for row in tables.read(source, COLLATERAL, self.options, problems):
            if row["account"] not in accounts:
                problems.add(row.number, "account", f"There is no account {row['account']}.")
            elif row["asset"].upper() not in assets:
                problems.add(row.number, "asset", f"There is no asset {row['asset']}.")
            elif row["quantity"] <= 0:
                problems.add(row.number, "quantity", "A quantity is above zero.")
            else:
                yield Event(row["time"], partial(self._move, source.name, row, accounts[row["account"]]))
        problems.refuse_if_any()

    def _move(self, file: str, row: tables.Row, account: Account) -> None:
        lot = row["asset"].upper(), row["quantity"]
        incoming, outgoing = (lot, None) if row["action"] == "deposit" else (None, lot)
        request = requests.place(account=account, by=self.change.actor, incoming=incoming, outgoing=outgoing)
        if request.reason:
            self.say(f"{file}, row {row.number}: refused. {request.detail}")


def _time(trade: Trade) -> datetime:
    assert trade.time
    return trade.time
