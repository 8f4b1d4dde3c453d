"""Tables in text that is not split by a separator: JSON, a web page, or Excel's XML of 2003."""

import json
from html.parser import HTMLParser
from typing import Any

WIDEST = 200


def from_json(text: str) -> list[list[Any]]:
    """The longest list of records, at any depth, under a header of their keys."""
    records = _records(json.loads(text))
    keys = list(dict.fromkeys(key for record in records for key in record))[:WIDEST]
    return [list(keys), *([_plain(record.get(key)) for key in keys] for record in records)]


def _records(value: Any) -> list[dict[str, Any]]:
    if isinstance(value, dict):
        return max(map(_records, value.values()), key=len, default=[])
    return value if isinstance(value, list) and all(isinstance(one, dict) for one in value) else []


def _plain(value: Any) -> Any:
    return "" if value is None else value if isinstance(value, int | float) else str(value)


def from_markup(text: str) -> list[list[Any]]:
    """Every table's rows. A heading or a paragraph outside them is a row of one cell, as a title is."""
    page = _Page()
    page.feed(text)
    page.close()
    return [[" ".join(cell.split()) for cell in row] for row in page.rows]


class _Page(HTMLParser):
    TITLES = ("title", "caption", "h1", "h2", "h3", "h4", "p")

    def __init__(self) -> None:
        super().__init__()
        self.rows: list[list[str]] = [[]]
        self.within: str | None = None
        self.spanned = 0

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        sizes = {name: min(int(value), WIDEST) for name, value in attrs if value and _is_size(value)}
        if tag in ("tr", "row"):
            self.rows.append([])
            self.within, self.spanned = None, 0
        elif tag in ("td", "th", "cell"):
            row = self.rows[-1]
            row += [""] * max(self.spanned + 1, sizes.get("ss:index", 0) - len(row))
            self.within, self.spanned = tag, sizes.get("colspan", 1) - 1 + sizes.get("ss:mergeacross", 0)
        elif tag in self.TITLES and not self.within:
            self.rows.append([""])
            self.within = tag
        elif tag == "br":
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        if tag in (self.within, "tr", "table"):
            self.within = None

    def handle_data(self, data: str) -> None:
        if self.within:
            self.rows[-1][-1] += data


def _is_size(value: str) -> bool:
    return value.isdecimal() and len(value) < 6 and int(value) > 0
