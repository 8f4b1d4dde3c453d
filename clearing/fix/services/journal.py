"""A session's numbers and messages. Nothing is put on the wire until the transaction that numbered it has committed."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from django.conf import settings
from django.db import transaction
from django.utils import timezone

from clearing.fix import wire
from clearing.fix.models import FixMessage, FixSession
from core.db import sql

LOCKS = 0x464958  # the class of the advisory locks that say who is logged on
PAGE = 1000
NOT_SENT_AGAIN = ("0", "1", "2", "4", "5", "A")
OWN_HEADER = (8, 9, 35, 49, 56, 34, 52, 10)
IN, OUT = FixMessage.Direction.IN.value, FixMessage.Direction.OUT.value


class Journal:
    """One transaction's changes to a session."""

    def __init__(self, session: FixSession, peer: str) -> None:
        self.session, self.peer, self.now = session, peer, timezone.now()
        self.rows: list[tuple[Any, ...]] = []
        self.sent: list[str] = []

    def heard(self, message: wire.Message, *, counts: bool = True) -> None:
        self._note(IN, message.number or 0, message.kind[:8].replace("\0", "?"), message.without_secrets)
        self.session.next_in += counts
        self.session.heard_at = self.now

    def send(self, kind: str, body: wire.Pairs = ()) -> None:
        text = wire.encode(kind, (*_header(self.peer, self.session.next_out, self.now), *body))
        self._note(OUT, self.session.next_out, kind, text)
        self.sent.append(text)
        self.session.next_out += 1

    def reset(self) -> None:
        self.session.resets, self.session.next_in, self.session.next_out = self.session.resets + 1, 1, 1

    def _note(self, direction: str, number: int, kind: str, text: str) -> None:
        self.rows.append((self.session.pk, self.session.resets, direction, number, kind, self.now, text))


@contextmanager
def writing(session_id: int, peer: str) -> Iterator[Journal]:
    with transaction.atomic():
        [session] = sql.records(FixSession, "id = %(id)s FOR NO KEY UPDATE", id=session_id)
        yield (journal := Journal(session, peer))
        if journal.rows:
            sql.insert(
                FixMessage, ("session", "resets", "direction", "number", "kind", "at", "text"), journal.rows
            )
            session.save()


def again(session: FixSession, peer: str, first: int, last: int) -> Iterator[list[str]]:
    """These numbers once more, a page at a time. A gap fill stands for each run of the session's own messages."""
    stored = session.messages.filter(resets=session.resets, direction=OUT).exclude(kind__in=NOT_SENT_AGAIN)
    while first <= last:
        page = stored.filter(number__range=(first, last)).order_by("number").values_list("number", "text")
        rows, texts = list(page[:PAGE]), []
        for number, text in rows:
            if number > first:
                texts.append(_gap_fill(peer, first, number))
            texts.append(_repeated(peer, number, text))
            first = number + 1
        if len(rows) < PAGE and first <= last:
            texts.append(_gap_fill(peer, first, last + 1))
            first = last + 1
        yield texts


def _repeated(peer: str, number: int, text: str) -> str:
    message = wire.parse(text.encode(wire.ENCODING))
    assert message
    body = ((tag, value) for tag, value in message.pairs if tag not in OWN_HEADER)
    header = (*_header(peer, number, timezone.now()), (43, True), (122, message.get(52)))
    return wire.encode(message.kind, (*header, *body))


def _gap_fill(peer: str, number: int, following: int) -> str:
    now = timezone.now()
    return wire.encode(
        "4", (*_header(peer, number, now), (43, True), (122, now), (123, True), (36, following))
    )


def _header(peer: str, number: int, now: Any) -> wire.Pairs:
    return (49, settings.FIX_COMP_ID), (56, peer), (34, number), (52, now)


def claim(session_id: int) -> bool:
    """For this connection to the database, so that a session is free the moment that its acceptor dies."""
    return bool(sql.value("SELECT pg_try_advisory_lock(%(locks)s, %(id)s::int)", locks=LOCKS, id=session_id))


def release(session_id: int, why: str) -> None:
    FixSession.objects.filter(pk=session_id).update(ending=why)
    sql.value("SELECT pg_advisory_unlock(%(locks)s, %(id)s::int)", locks=LOCKS, id=session_id)


LOGGED_ON = f"""
    EXISTS (
        SELECT FROM pg_locks WHERE locktype = 'advisory' AND classid = {LOCKS} AND objid = fix_fixsession.id::oid
            AND objsubid = 2 AND database = (SELECT oid FROM pg_database WHERE datname = current_database())
    )
"""
