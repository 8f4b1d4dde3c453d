"""Telling members what has happened."""

import json
from collections.abc import Callable, Iterable
from datetime import datetime
from typing import Any

from django.core.mail import send_mail
from django.db.models import QuerySet
from django.utils import translation
from django.utils.translation import gettext as _

from core import clock, facts, outbox
from core.db import locks, sql, texts
from core.runtime import breaker
from core.wording import local
from members.models import Event, Member, User

MAILED_AT_ONCE = 200


def tell(
    members: Iterable[Member],
    kind: str,
    wording: str,
    *,
    subject: str = "",
    copy_to_clearers: bool = True,
    **data: Any,
) -> None:
    """`wording` is a format for `data`. A clearing member also hears what its non-clearing members hear."""
    store(drafts(members, kind, wording, subject=subject, copy_to_clearers=copy_to_clearers, **data))


def drafts(
    members: Iterable[Member],
    kind: str,
    wording: str,
    *,
    subject: str = "",
    copy_to_clearers: bool = True,
    **data: Any,
) -> list[Event]:
    told = {pk for member in members for pk in (member.pk, copy_to_clearers and member.clearer_id) if pk}
    figures = {
        name: f"{clock.local(one):%Y-%m-%d %H:%M}" if isinstance(one, datetime) else facts.english(one)
        for name, one in data.items()
    }
    return [
        Event(member_id=pk, kind=kind, subject=subject, wording=wording, data=figures) for pk in sorted(told)
    ]


def store(events: Iterable[Event]) -> None:
    if made := list(events):
        now = clock.now()
        rows = (
            (
                one.member_id,
                now,
                one.kind,
                one.subject,
                one.wording,
                json.dumps(texts.pack_each(one.data)),
            )
            for one in made
        )
        sql.insert(Event, ("member", "at", "kind", "subject", "wording", "data"), rows)
        outbox.enqueue("members.publish_events")


def publish() -> None:
    locks.acquire(["events"])
    published = sql.rows(
        """
        UPDATE members_event event SET sequence = numbered.sequence
        FROM (
            SELECT id, row_number() OVER (PARTITION BY member_id ORDER BY id)
                + coalesce((SELECT max(sequence) FROM members_event WHERE member_id = new.member_id), 0) AS sequence
            FROM members_event new WHERE sequence IS NULL
        ) numbered
        WHERE event.id = numbered.id
        RETURNING member_id, event.id,
            EXISTS (SELECT FROM members_user WHERE member_id = event.member_id AND is_active AND email <> '')
        """
    )
    by_member: dict[int, list[int]] = {}
    for member_id, event_id, has_readers in sorted(published):
        if has_readers:
            by_member.setdefault(member_id, []).append(event_id)
    for member_id, ids in by_member.items():
        for start in range(0, len(ids), MAILED_AT_ONCE):
            outbox.enqueue(
                "members.mail_events", member_id=member_id, ids=ids[start : start + MAILED_AT_ONCE]
            )


def mail(member_id: int, ids: list[int]) -> None:
    """In plain text. A crash just after sending repeats the message, which its sequence numbers show."""
    events = list(Event.objects.filter(pk__in=ids).order_by("sequence"))

    def compose() -> tuple[str, str]:
        title = (
            local(events[0].text) if len(events) == 1 else _("{number} new events").format(number=len(events))
        )
        return title, "\n".join(
            f"#{one.sequence} {clock.local(one.at):%Y-%m-%d %H:%M} {local(one.text)}" for one in events
        )

    _send(User.objects.filter(member=member_id), compose)


def alert(role: str, text: str) -> None:
    """Have the staff in this role told by e-mail."""
    outbox.enqueue("members.mail_staff", role=role, text=texts.pack(text))


def mail_staff(role: str, text: str) -> None:
    said = texts.unpack(text)
    _send(User.objects.filter(role=role), lambda: (local(said), local(said)))


def _send(readers: QuerySet[User], compose: Callable[[], tuple[str, str]]) -> None:
    """A message that fails becomes a job of its own, so that the other readers get theirs, and only once."""
    for reader in readers.filter(is_active=True).exclude(email=""):
        with translation.override(reader.language):
            title, body = compose()
        subject = "[Contraparte] " + " ".join(title.split())[:150]
        outbox.attempt("members.mail_reader", reader_id=reader.pk, subject=subject, body=body)


@outbox.job("members.mail_reader", "Send an e-mail")
def mail_reader(reader_id: int, subject: str, body: str) -> None:
    """The address is read anew at each attempt, so correcting it mends the job."""
    for reader in User.objects.filter(pk=reader_id, is_active=True).exclude(email=""):
        with breaker.mail.asking():
            send_mail(subject, body, None, [reader.email])
