"""What all imports share: all or nothing, a dry run, and no effect when repeated."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from django.db import transaction

from core.audit import Change, Record
from core.errors import Conflict
from core.facts import joined, named, say
from core.tables import Column, Options, Problems, Source, Table, read

PREVIEW_LINES = {"new": 20, "corrected": 1000}  # whoever approves a correction must see it


@dataclass
class Import:
    """One file on its way in, and what has become of its rows."""

    source: Source
    change: Change
    options: Options = field(default_factory=Options)
    confirm: bool = False
    name: str | None = None  # the series, where the file does not say
    counts: Counter[str] = field(default_factory=Counter)
    preview: list[str] = field(default_factory=list)
    made: set[object] = field(default_factory=set)  # records of this file, which it may change unasked
    notes: list[str] = field(default_factory=list)
    fields: set[str] = field(default_factory=set)  # those that `upsert` has set or changed
    day: date | None = None  # as of whose close it stands, for a file that does not say
    progress: Callable[[Sequence[Any], str], Iterable[Any]] = lambda rows, title: rows

    def run(self, importer: Callable[[Import], None], *, dry_run: bool = False) -> Import:
        with transaction.atomic():
            importer(self)
            transaction.set_rollback(dry_run)
        return self

    def read(self, columns: Sequence[Column], problems: Problems) -> Table:
        """Its readable rows. The notes say how they were read."""
        table = read(self.source, columns, self.options, problems)
        self.notes += table.notes
        return table

    def count(self, outcome: str, what: object) -> None:
        self.counts[outcome] += 1
        if self.counts[outcome] <= PREVIEW_LINES.get(outcome, 0):
            self.preview.append(named(outcome, what))

    def doubt(self, message: str) -> None:
        if not self.confirm:
            raise Conflict(
                say(
                    "{message} If that is right, accept corrections and jumps (in a shell, --confirm).",
                    message=message,
                ),
                code="needs_confirmation",
            )

    def upsert(
        self, model: type[Record], key: dict[str, object], values: dict[str, object], *, ask: bool = True
    ) -> Record:
        """Add a record, or correct a stored one once that is confirmed."""
        record = model._default_manager.filter(**key).first()
        if record is None:
            record = self.change.save(model(**key, **values))
            self.fields |= {name for name, value in values.items() if value}
            self.count("new", record)
        elif changed := {name: value for name, value in values.items() if getattr(record, name) != value}:
            differences = joined(
                ", ",
                (
                    say(
                        "{name} from {old} to {new}",
                        name=name,
                        old=_or_nothing(getattr(record, name)),
                        new=new,
                    )
                    for name, new in changed.items()
                ),
            )
            if ask:
                self.doubt(
                    say("This changes {record}: {differences}.", record=record, differences=differences)
                )
            for name, value in changed.items():
                setattr(record, name, value)
            self.fields |= changed.keys()
            self.count(
                "corrected",
                say("{record} ({differences})", record=self.change.save(record), differences=differences),
            )
        else:
            self.count("unchanged", record)
        return record

    @property
    def summary(self) -> str:
        return (
            joined(
                ", ",
                (
                    say("{number:,} {outcome}", number=number, outcome=outcome)
                    for outcome, number in self.counts.items()
                ),
            )
            or "no rows"
        )


def _or_nothing(value: object) -> object:
    return say("nothing") if value in ("", None) else value
