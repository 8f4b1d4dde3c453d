"""The session protocol, for one connection. It knows no socket: it is given messages and the time, and yields texts.

After any exception it must be dropped with its connection. The stored numbers then say what to send again.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from itertools import chain

from django.conf import settings
from django.utils import timezone

from clearing.fix import dictionary, reports, wire
from clearing.fix.dictionary import Fields, Malformed, Why
from clearing.fix.services import capture, dues, journal, logon
from clearing.fix.services.journal import Journal
from clearing.trades.models import Trade
from core.errors import Forbidden

HEARTBEATS = range(1, 301)  # seconds
LATE = 1.2  # heartbeats, after which the other end is asked. It is dropped after twice that
CLOCK_DRIFT = timedelta(minutes=2)
MOST_EARLY = 1000  # messages kept while a gap before them is filled. Any more come again with it
TOKEN_SECONDS = 1

Texts = Iterator[list[str]]


class Conversation:
    def __init__(self, first: wire.Message, address: str, now: float) -> None:
        session, self.token = logon.admit(first)
        self.id, self.peer, self.first, self.address = session.pk, str(session), first, address
        self.is_logged_on, self.ending, self.heartbeat = False, "", HEARTBEATS[-1]
        self.now = self.heard_at = self.sent_at = self.checked_at = self.moved_at = now
        self.is_tested = False
        self.caught_up = timezone.now()  # a message is not aged by the time that the house keeps it waiting
        # None for one that was acted on, and has only to be counted.
        self.early: dict[int, wire.Message | None] = {}
        self.gap_ends = 0
        self.drafts: list[tuple[Fields, Trade]] = []
        self.wanted: tuple[int, int] | None = None

    def receive(self, messages: Iterable[wire.Message], now: float) -> Texts:
        """A run of new trades shares a transaction. Any other message has its own, since a mend takes other locks."""
        waiting, self.now = deque(messages), now
        if waiting:
            self.heard_at, self.is_tested = now, False
        else:
            self.caught_up = timezone.now()
        while waiting and not self.ending:
            with self._writing() as book:
                self._check_token(book)
                is_run, is_logon = _is_new_trade(waiting[0]), waiting[0].kind == "A"
                while waiting and not self.ending and _is_new_trade(waiting[0]) == is_run:
                    before = book.session.next_in
                    self._take(book, waiting.popleft())
                    waiting.extendleft(self._next_early(book, before))
                    if not is_run:
                        break
                if self.drafts:
                    capture.store(book, self.drafts)
                    self.drafts = []
            again = journal.again(book.session, self.peer, *self.wanted) if self.wanted else ()
            self.wanted = None
            yield from chain([book.sent], again) if is_logon else chain(again, [book.sent])

    def tick(self, now: float) -> Texts:
        """What time alone brings: reports that have become due, heartbeats, and the end of a silent connection."""
        self.now, silence = now, (now - self.heard_at) / self.heartbeat
        is_quiet = now - self.sent_at >= self.heartbeat
        is_stuck = self.gap_ends and now - self.moved_at > self.heartbeat * LATE
        to_test = silence > LATE and not self.is_tested
        is_gone = silence > 2 * LATE
        is_barred = now - self.checked_at >= TOKEN_SECONDS and self._against_token()
        if self.ending or not (
            is_quiet or is_stuck or to_test or is_gone or is_barred or dues.any_ready(self.id)
        ):
            return
        with self._writing() as book:
            self._check_token(book)
            if is_gone:
                self._end(book, "Nothing was heard, and a test request went unanswered.")
            if not self.ending:
                dues.send(book)
                if to_test:
                    book.send("1", [(112, book.session.next_out)])
                    self.is_tested = True
                if is_stuck:
                    self._ask_again(book)
                if is_quiet and not book.sent:
                    book.send("0")
        yield book.sent

    def leave(self, why: str) -> Texts:
        with self._writing() as book:
            self._end(book, why)
        yield book.sent

    def close(self, why: str) -> None:
        journal.release(self.id, self.ending or why)

    @contextmanager
    def _writing(self) -> Iterator[Journal]:
        with journal.writing(self.id, self.peer) as book:
            yield book
        if book.sent:
            self.sent_at = self.now

    def _check_token(self, book: Journal) -> None:
        if why := self._against_token():
            self._end(book, why)

    def _against_token(self) -> str:
        self.checked_at = self.now
        try:
            self.token = logon.token_of(self.first)
        except Forbidden as refusal:
            return refusal.message
        return ""

    def _end(self, book: Journal, why: str) -> None:
        if not self.ending:
            book.send("5", [(58, why)])
            self.ending = why

    def _take(self, book: Journal, message: wire.Message) -> None:
        expected, number = book.session.next_in, message.number
        is_reset = message.kind == "4" and message.get(123) != "Y"
        try:
            if message.is_too_long:
                raise Malformed(Why.OTHER, 9, f"A message's body is at most {wire.LONGEST} bytes.")
            if message.get(8) != wire.VERSION or number is None:
                book.heard(message, counts=False)
                return self._end(book, f"Each message needs BeginString {wire.VERSION} and a MsgSeqNum.")
            self._check_header(book, message)
            if message.kind == "A":
                return self._log_on(book, message, number)
            if is_reset:
                return self._move_to(book, message, dictionary.read(message)[36], at_least=expected)
            if number < expected:
                return self._too_low(book, message)
            if number > expected:
                return self._too_high(book, message, number)
            self._act(book, message, dictionary.read(message))
        except Malformed as wrong:
            # Counting one that is too long lets the session go on, where it would otherwise be sent for ever.
            book.heard(message, counts=number == expected and not is_reset)
            if self.is_logged_on:
                about = [(45, number or 0), (371, wrong.tag), (372, message.kind[:8])]
                book.send("3", [*about, (373, int(wrong.why)), (58, wrong.text)])
            if message.is_too_long or wrong.why in (Why.COMP_ID, Why.SENDING_TIME) or not self.is_logged_on:
                self._end(book, wrong.text)

    def _check_header(self, book: Journal, message: wire.Message) -> None:
        for tag, expected in ((49, self.peer), (56, settings.FIX_COMP_ID)):
            if (message.get(tag) or expected) != expected:
                raise Malformed(Why.COMP_ID, tag, f"Tag {tag} is not {expected}.")
        sent = first_sent = None
        with suppress(ValueError):  # which is refused when the message's turn comes
            sent = dictionary.MOMENT(message.get(52, ""))
            first_sent = dictionary.MOMENT(message.get(122, ""))
        was_kept = self.early.get(message.number or 0) is message
        if sent and max(self.caught_up - sent, sent - timezone.now()) > CLOCK_DRIFT and not was_kept:
            raise Malformed(
                Why.SENDING_TIME, 52, "SendingTime is over two minutes from the house's clock, in UTC."
            )
        if message.get(43) == "Y" and message.kind != "4" and (message.number or 0) <= book.session.next_in:
            if not message.get(122):
                raise Malformed(Why.MISSING, 122, "A possible duplicate needs OrigSendingTime.")
            if sent and first_sent and first_sent > sent:
                raise Malformed(Why.SENDING_TIME, 122, "OrigSendingTime is later than SendingTime.")

    def _log_on(self, book: Journal, message: wire.Message, number: int) -> None:
        fields = dictionary.read(message)
        if fields[108] not in HEARTBEATS:
            raise Malformed(
                Why.WRONG_VALUE, 108, f"HeartBtInt is from {HEARTBEATS[0]} to {HEARTBEATS[-1]} seconds."
            )
        if fields.get(141):
            if number != 1:
                raise Malformed(Why.WRONG_VALUE, 34, "A Logon that resets the numbers has MsgSeqNum 1.")
            book.reset()
            self.early, self.gap_ends = {}, 0
        elif number < book.session.next_in:
            self._too_low(book, message)
            return (
                None
                if self.is_logged_on
                else self._end(book, "A first Logon cannot be a possible duplicate.")
            )
        elif self.is_logged_on:
            book.heard(message, counts=number == book.session.next_in)
            return self._end(book, "This connection has already logged on.")
        elif not 0 < (missed := fields.get(789, ours := book.session.next_out)) <= ours:
            raise Malformed(Why.WRONG_VALUE, 789, f"NextExpectedMsgSeqNum is from 1 to {ours}.")
        elif missed < ours:
            self.wanted = missed, ours
        self.is_logged_on, self.heartbeat = True, fields[108]
        book.session.address, book.session.ending = self.address, ""
        is_next = number == book.session.next_in
        book.heard(message, counts=is_next)
        book.send("A", [(98, 0), (108, self.heartbeat), (141, fields.get(141) or None)])
        if not is_next:
            self._keep(book, number, None)

    def _too_low(self, book: Journal, message: wire.Message) -> None:
        book.heard(message, counts=False)
        if message.get(43) != "Y":
            self._end(
                book, f"MsgSeqNum too low, expecting {book.session.next_in} but received {message.number}"
            )

    def _too_high(self, book: Journal, message: wire.Message, number: int) -> None:
        """Two kinds cannot wait for their turn, or both ends would wait for each other."""
        if message.kind not in ("2", "5"):
            return self._keep(book, number, message)
        self._act(book, message, dictionary.read(message), counts=False)
        if not self.ending:
            self._keep(book, number, None)

    def _keep(self, book: Journal, number: int, message: wire.Message | None) -> None:
        if len(self.early) < MOST_EARLY:
            self.early[number] = message
        if not self.gap_ends:
            self._ask_again(book)
        self.gap_ends = max(self.gap_ends, number)

    def _ask_again(self, book: Journal) -> None:
        book.send("2", [(7, book.session.next_in), (16, 0)])
        self.moved_at = self.now

    def _next_early(self, book: Journal, before: int) -> list[wire.Message]:
        session = book.session
        if session.next_in == before or not self.gap_ends:
            return []
        while session.next_in in self.early and self.early[session.next_in] is None:
            session.next_in += 1
        self.early = {number: one for number, one in self.early.items() if number >= session.next_in}
        self.moved_at, self.gap_ends = self.now, self.gap_ends if self.gap_ends >= session.next_in else 0
        return [found] if (found := self.early.get(session.next_in)) else []

    def _move_to(self, book: Journal, message: wire.Message, number: int, *, at_least: int) -> None:
        if number < at_least:
            raise Malformed(Why.WRONG_VALUE, 36, f"NewSeqNo cannot be below {at_least}.")
        book.heard(message, counts=False)
        book.session.next_in = number

    def _act(self, book: Journal, message: wire.Message, fields: Fields, *, counts: bool = True) -> None:
        """It raises Malformed before it notes the message, or not at all."""
        kind, last = message.kind, book.session.next_out - 1
        if kind == "4":
            return self._move_to(book, message, fields[36], at_least=fields[34] + 1)
        if kind == "2" and not 0 < fields[7] <= (fields[16] or fields[7]):
            raise Malformed(Why.WRONG_VALUE, 7, "BeginSeqNo is from 1 to EndSeqNo.")
        if kind == "AE":
            self._report(book, fields)
        book.heard(message, counts=counts)
        if kind == "1":
            book.send("0", [(112, fields[112])])
        elif kind == "2":
            self.wanted = fields[7], min(fields[16] or last, last)
        elif kind == "5":
            book.send("5")
            self.ending = "The other end logged out."
        elif kind == "AD":
            dues.answer(book, fields, self.token)
        elif kind not in ("0", "3", "j", "AR", "AE"):
            book.send("j", [(45, fields[34]), (372, kind), (380, 3), (58, "The house takes AE and AD.")])

    def _report(self, book: Journal, fields: Fields) -> None:
        try:
            if not book.session.venue_id:
                raise Forbidden("Only a venue reports trades.")
            reports.check_action(fields)
            if reports.action(fields) == reports.NEW:
                self.drafts.append((fields, reports.draft(fields)))
            else:
                capture.mend(book, fields, self.token.user)
        except Exception as error:
            capture.refuse(book, fields, error)


def _is_new_trade(message: wire.Message) -> bool:
    return message.kind == "AE" and message.get(487, "0") == message.get(856, "0") == "0"
