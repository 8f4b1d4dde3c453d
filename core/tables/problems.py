from collections.abc import Iterator
from contextlib import contextmanager

from core.errors import Invalid, Refused
from core.facts import joined, say


class BadFile(Invalid):
    code = "bad_file"


class Problems:
    """Everything wrong with one file, so that a person can mend it all in one go."""

    def __init__(self, file: str) -> None:
        self.file = file
        self.found: list[tuple[int, str]] = []

    def add(self, row: int, column: str | None, cause: str) -> None:
        text = (
            say(
                "{file}, row {row}, column {column}: {cause}",
                file=self.file,
                row=row,
                column=column,
                cause=cause,
            )
            if column
            else say("{file}, row {row}: {cause}", file=self.file, row=row, cause=cause)
        )
        self.found.append((row, text))

    @contextmanager
    def at(self, row: int, column: str | None = None) -> Iterator[None]:
        """Note a service's refusal against a row, and go on."""
        try:
            yield
        except Refused as refusal:
            cause = joined(" ", [refusal.of_the_field, *refusal.details])
            self.add(row, refusal.field or column, cause)

    def refuse_if_any(self) -> None:
        if self.found:
            ordered = [text for _, text in sorted(self.found, key=lambda problem: problem[0])]
            raise BadFile(say("Nothing was taken from {file}:", file=self.file), details=ordered)
