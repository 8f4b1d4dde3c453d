"""One family of errors. Each has a stable code that programs may rely on, and a message for people."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from core.facts import joined, named, say


class Refused(Exception):
    """The house will not do this, and has stored nothing of it."""

    code = "refused"
    status = 422

    def __init__(
        self, message: str, *, code: str | None = None, field: str | None = None, details: Iterable[str] = ()
    ) -> None:
        super().__init__(message)
        self.message = message
        self.code = code or self.code
        self.field = field
        self.details = list(details)

    def __str__(self) -> str:
        return joined("\n  ", [self.message, *self.details])

    @property
    def of_the_field(self) -> str:
        """The message without the field's name before it, for where that is shown already."""
        figures = getattr(self.message, "figures", {})
        is_named = "text" in figures and self.message == named(self.field, figures["text"])
        return str(figures["text"]) if is_named else self.message


class Invalid(Refused):
    code = "invalid"
    status = 400


class Forbidden(Refused):
    code = "forbidden"
    status = 403


class Conflict(Refused):
    code = "conflict"
    status = 409


class TooLarge(Refused):
    code = "too_large"
    status = 413


class Busy(Refused):
    code = "busy"
    status = 503


class MissingData(Refused):
    """Figures that a calculation needs. A missing one is never taken as zero."""

    code = "missing_data"

    def __init__(self, missing: Iterable[str]) -> None:
        super().__init__("Figures that this needs are missing.", details=sorted(set(missing)))


def gather(*steps: Callable[[], Any]) -> list[Any]:
    """Each step's result. Every step runs, so that one error lists all that is missing."""
    results, errors = [], []
    for step in steps:
        try:
            results.append(step())
        except MissingData as error:
            errors.append(error)
    if errors:
        raise together(errors)
    return results


def together(errors: Sequence[Exception]) -> Exception:
    """One error that lists all that these miss. Any that is of another kind comes first, alone."""
    missing = [error for error in errors if isinstance(error, MissingData)]
    if len(missing) < len(errors):
        return next(error for error in errors if not isinstance(error, MissingData))
    return type(missing[0])(detail for error in missing for detail in error.details)


def cause(error: Exception) -> str:
    """In one line, for staff."""
    if isinstance(error, MissingData):
        return say("It needs {details}", details=joined("; ", error.details))
    text = (
        joined(" ", [error.message, *error.details])
        if isinstance(error, Refused)
        else named(type(error).__name__, error)
    )
    line = " ".join(text.replace("\0", "").split())
    return text if line == text else line
