"""What a correction changes, for whoever proposes, approves or later reads it."""

from collections.abc import Mapping
from typing import Any

from django.utils.text import capfirst
from django.utils.translation import gettext as _

from clearing.trades.models import Trade
from core.web.reports import Report


def new_cash() -> str:
    return _(
        "The old trade is undone, with all the cash that it has moved. The new one counts as a trade of the day "
        "of the mend, so its gain or loss since its own price, or its premium, comes at that day's close."
    )


def changes(terms: Mapping[str, Any]) -> list[Report]:
    """From a mend's terms, as typed or as its proposal keeps them. Other kinds of mend have no such table."""
    new = terms.get("replacement")
    if not new or not (
        old := Trade.objects.filter(venue__code=terms["venue"], reference=terms["trade"]).first()
    ):
        return []
    rows: list[tuple[Any, ...]] = []
    for field in (one for one in Trade._meta.fields if one.name in Trade.TERMS and one.name != "time"):
        before = getattr(old, field.name) or None
        after = field.to_python(new.get(field.name) or field.get_default()) or None
        if before != after:
            words: dict[Any, Any] = dict(field.choices or ())
            rows.append((capfirst(field.verbose_name), words.get(before, before), words.get(after, after)))
    columns = {"term": _("Term"), "old": _("Old trade"), "new": _("New trade")}
    return [Report("terms", _("Terms that change"), columns, rows, _("No term changes."), note=new_cash())]
