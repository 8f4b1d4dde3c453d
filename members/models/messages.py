import re
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from django.db import models
from django.utils import timezone
from django.utils.translation import gettext, gettext_noop

from core.db import guards, texts
from core.facts import Text, coded, exported, say, verbatim
from core.templatetags.figures import cop, figure, pesos
from members.models.parties import Member
from members.models.people import User

MOMENTS = ("date", "deadline", "due_at", "maturity", "pay_date", "until")
# By kind, what a person reads where the stored wording leaves it to the amount's sign to say who pays.
RECEIVES = {
    "payment.settled": "The net of {amount} that the member was to receive for {pay_date} is settled.",
    "mend.payment": gettext_noop(
        "{mend}: {member} received its net of {amount}, under the bank's reference {what}. Why: {reason}"
    ),
    "corporate-event.converted": gettext_noop(
        "{account}: {quantity} of {old} are now {new}, of {size} shares at {price}. For rounding, it receives {amount}."
    ),
}
PAYS = {
    "payment.settled": "The net of {amount} that the member was to pay for {pay_date} is settled.",
    "mend.payment": gettext_noop(
        "{mend}: {member} paid its net of {amount}, under the bank's reference {what}. Why: {reason}"
    ),
    "mend.annulment": gettext_noop("{mend}: trade {what} is annulled. {member} pays {amount}. Why: {reason}"),
    "mend.correction": gettext_noop(
        "{mend}: trade {what} is annulled and replaced. {member} pays {amount}. Why: {reason}"
    ),
    "mend.final-price": gettext_noop(
        "{mend}: the final price of {what} is corrected. {member} pays {amount}. Why: {reason}"
    ),
    "mend.adjustment": gettext_noop("{mend}: under an adjustment, {member} pays {amount}. Why: {reason}"),
    "corporate-event.converted": gettext_noop(
        "{account}: {quantity} of {old} are now {new}, of {size} shares at {price}. For rounding, it pays {amount}."
    ),
    "invoice.issued": gettext_noop("{invoice} for {month} is issued, and credits {amount}."),
}


class Event(models.Model):
    """Something that a member should know. The feed, the portal and e-mail all carry these.

    It gets its sequence after it is committed, so sequences have no gaps and never appear out of order.
    """

    member = models.ForeignKey(Member, models.PROTECT, related_name="events", db_index=False)
    sequence = models.BigIntegerField(null=True, blank=True)
    at = models.DateTimeField()
    kind = models.CharField(max_length=60)
    subject = models.CharField(max_length=60, blank=True, db_index=True)
    wording = models.TextField()
    data = texts.SentencesField(default=dict)

    class Meta:
        constraints = [models.UniqueConstraint(name="one_event_a_place", fields=["member", "sequence"])]
        indexes = [models.Index(name="unpublished", fields=["id"], condition=models.Q(sequence=None))]
        triggers = [
            guards.never_deleted(),
            guards.fixed("member", "at", "kind", "subject", "wording", "data"),
        ]

    def __str__(self) -> str:
        return coded(f"{self.member} {self.kind}", self.text)

    @property
    def text(self) -> str:
        """As the feed has it. A page or an e-mail gets the currency too, and who pays in place of a sign."""
        shown = {
            name: pesos(value) if name == "amount" else exported(value) if _is_prose(name, value) else value
            for name, value in self.data.items()
        }
        figures = {name: _for_a_reader(name, value) for name, value in self.data.items()}
        wording, amount = self.wording, Decimal(self.data.get("amount") or 0)
        if amount and (in_words := (RECEIVES if amount > 0 else PAYS).get(self.kind)):
            wording, figures["amount"] = in_words, cop(abs(amount))
        return coded(gettext(self.wording).format(**shown), say(wording, **figures))


def _is_prose(name: str, value: Any) -> bool:
    return name in ("what", "detail") or isinstance(value, Text)


def _for_a_reader(name: str, value: Any) -> Any:
    """Every figure of an event is stored as text."""
    if _is_prose(name, value):
        return value
    if name == "amount":
        return cop(value)
    if name in ("quantity", "contracts", "size", "price", "factor") and re.fullmatch(r"-?\d+(\.\d+)?", value):
        return figure(value)
    if name in MOMENTS and re.fullmatch(r"\d{4}-\d\d-\d\d( \d\d:\d\d)?", value):
        return (datetime if " " in value else date).fromisoformat(value)
    return verbatim(value)


class KeptAnswer(models.Model):
    """The answer to a request, stored in the same transaction, for when it is sent again."""

    user = models.ForeignKey(User, models.CASCADE, related_name="+", db_index=False)
    key = models.CharField(max_length=200)
    fingerprint = models.CharField(max_length=64)
    answer = models.JSONField()
    created_at = models.DateTimeField(default=timezone.now)

    class Meta:
        constraints = [models.UniqueConstraint(name="one_answer_a_key", fields=["user", "key"])]

    def __str__(self) -> str:
        return self.key
