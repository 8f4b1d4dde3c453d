"""Finding the messages in a file, and the values in a message. Names are matched in any version's namespace."""

import re
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from lxml import etree

from core import money
from core.errors import Invalid
from core.facts import say

NAMESPACE = "urn:iso:std:iso:20022:tech:xsd:"
MAX_BYTES, MAX_STATEMENT_BYTES = 2**20, 32 * 2**20
KIND = re.compile(r"[a-z]{4}\.\d{3}(?=\.\d{3}\.\d\d$)")
NUMBER = re.compile(r"\+?(\d{1,18}(\.\d{0,18})?|\.\d{1,18})", re.ASCII)
NO_REFERENCE = ("", "NOTPROVIDED", "NONREF")


def messages(content: bytes) -> list[tuple[str, Any]]:
    """Each one's kind, such as pacs.002, and its body, whatever envelope it is in.

    It expands no entity and fetches nothing, and refuses a document that declares any.
    """
    limit = MAX_STATEMENT_BYTES if b"camt.053" in content[:10_000].replace(b"\0", b"") else MAX_BYTES
    if len(content) > limit:
        raise Invalid(say("It is over {limit} MB.", limit=limit // 2**20))
    parser = etree.XMLParser(
        resolve_entities=False, no_network=True, load_dtd=False, remove_comments=True, remove_pis=True
    )
    try:
        root = etree.fromstring(content.strip(b" \t\r\n") if b"\0" not in content else content, parser)
    except etree.XMLSyntaxError as error:
        raise Invalid(say("It is not XML: {msg}", msg=error.msg)) from None
    if root.getroottree().docinfo.doctype:
        raise Invalid("It has a document type declaration.")
    return list(_messages(root))


def _messages(element: Any) -> Iterator[tuple[str, Any]]:
    """A message is not searched for others: what it quotes, it does not say."""
    name = etree.QName(element)
    if name.localname == "Document" and (kind := KIND.search(name.namespace or "")):
        yield from ((kind[0], body) for body in element)
    else:
        for child in element:
            yield from _messages(child)


def every(element: Any, path: str) -> list[Any]:
    return [] if element is None else element.findall(re.sub(r"(?<![^/])(?=[A-Z])", "{*}", path))


def first(element: Any, *paths: str) -> Any:
    return next((found for path in paths for found in every(element, path)), None)


def text(element: Any, *paths: str) -> str:
    """The first that is not empty."""
    return next(iter(texts(element, *paths)), "")


def texts(element: Any, *paths: str) -> list[str]:
    found = (" ".join((one.text or "").split()) for path in paths for one in every(element, path))
    return [value for value in found if value]


def references(element: Any, *paths: str) -> tuple[str, ...]:
    return tuple(dict.fromkeys(one for one in texts(element, *paths) if one.upper() not in NO_REFERENCE))


def flag(element: Any, path: str) -> bool:
    return text(element, path).lower() in ("true", "1")


def number(element: Any) -> Decimal:
    given = (element.text or "").strip()
    if not NUMBER.fullmatch(given) or (value := Decimal(given)) != money.rounded(value):
        raise Invalid(say("“{given}” is not an amount with at most two decimals.", given=given[:40]))
    return money.rounded(value)


def fitted(text: str, length: int) -> str:
    """For a message of ours: what XML can hold of it, in so many characters."""
    return re.sub(r"[\x00-\x1f\ufffe\uffff]", " ", text)[:length]
