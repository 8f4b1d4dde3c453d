from collections.abc import Iterator
from contextlib import contextmanager

from core.errors import Invalid, Refused


class BadFile(Invalid):
    code = "bad_file"


class Problems:
    """Everything wrong with one file, so that a person can mend it all in one go."""

    def __init__(self, file: str) -> None:
        self.file = file
        self.found: list[tuple[int, str]] = []

    def add(self, row: int, column: str | None, cause: str) -> None:
        text = (
            f"{self.file}, row {row}, column {column}: {cause}"
            if column
            else f"{self.file}, row {row}: {cause}"
        )
        self.found.append((row, text))

    @contextmanager
    def at(self, row: int, column: str | None = None) -> Iterator[None]:
        """Note a service's refusal against a row, and go on."""
        try:
            yield
        except Refused as refusal:
            cause = " ".join([refusal.message.removeprefix(f"{refusal.field}: "), *refusal.details])
            self.add(row, refusal.field or column, cause)

    def refuse_if_any(self) -> None:
        if self.found:
            ordered = [text for _, text in sorted(self.found, key=lambda problem: problem[0])]
            raise BadFile(f"Nothing was taken from {self.file}:", details=ordered)
