"""Reading the manual's Markdown."""

import re
from typing import NamedTuple

from tests.conftest import ROOT

CONTENTS = ROOT / "docs/README.md"
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCE = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.M | re.S)


class Script(NamedTuple):
    commands: str
    shown: str | None  # what the page says that it prints


def name(page):
    return str(page.relative_to(ROOT))


def blocks(page):
    """Each fenced block's language and text."""
    return [(language, text) for _, language, text in FENCE.findall(page.read_text())]


def prose(page):
    return FENCE.sub("", page.read_text())


def scripts(page):
    found = []
    for language, text in blocks(page):
        if language == "sh":
            found.append(Script(text, None))
        elif language == "text":
            assert found and found[-1].shown is None, f"{name(page)} shows output that no command prints"
            found[-1] = found[-1]._replace(shown=text)
    return found
