from decimal import Decimal
from typing import Any

import pgtrigger
from django.db import models
from django.db.models.functions import Abs

from core import clock, money
from core.db import guards
from core.db.fields import MONEY, finite
from core.facts import coded, say
from core.templatetags.figures import cop, paid
from gateways.models import Transfer
from instruments.models import SessionKind
from members.models import Account, Member

REFERENCE: dict[str, Any] = {
    "max_length": 40,
    "blank": True,
    "default": "",
    "db_default": "",
    "help_text": "The mend that it is a part of.",
}


KEPT: dict[str, Any] = MONEY | {"null": True, "blank": True, "help_text": "Of a penalty, the house's part."}
IN_DEFAULT = "default"  # the session of what a default's layers settle without waiting for a close


class Concept(models.TextChoices):
    VARIATION = "variation", "Variation margin"
    EXPIRY = "expiry", "Expiry or exercise"
    PREMIUM = "premium"
    MARGIN = "margin", "Margin call"
    FEE = "fee"
    INTEREST = "interest"
    DELIVERY = "delivery"
    PENALTY = "penalty"
    ADJUSTMENT = "adjustment"
    CLOSE_OUT = "close-out", "Close-out of a default"


class Round(models.Model):
    """One settlement session's payments (art. 2.4.6.4 and 2.4.6.5).

    Those of a day's deliveries and defaults only state what was settled there, and are settled from the start.
    """

    class Status(models.TextChoices):
        SCHEDULED = "scheduled"
        COLLECTING = "collecting", "Collecting from debtors"
        PAYING = "paying", "Paying creditors"
        SETTLED = "settled"

    pay_date = models.DateField()
    session = models.CharField(
        max_length=20, choices=[*SessionKind.choices, (IN_DEFAULT, "Settled in a default")]
    )
    status = models.CharField(max_length=10, choices=Status, default=Status.SCHEDULED, db_index=True)
    is_extended = models.BooleanField(default=False)
    opened_at = models.DateTimeField(null=True, blank=True)
    due_at = models.DateTimeField(null=True, blank=True, help_text="A debtor is late from then.")
    last_at = models.DateTimeField(null=True, blank=True, help_text="The end of the extended session.")
    settled_at = models.DateTimeField(null=True, blank=True)

    class Meta:
        verbose_name = "payment round"
        ordering = ["-pay_date", "session"]
        constraints = [models.UniqueConstraint(name="one_round_a_session", fields=["pay_date", "session"])]
        triggers = [guards.never_deleted(), guards.final_once("status", "settled")]

    def __str__(self) -> str:
        name = say("{session} of {pay_date}", session=self.get_session_display(), pay_date=self.pay_date)
        if self.session == IN_DEFAULT and self.opened_at:  # its pay date only places it in a statement
            return coded(name, say("Settled in a default on {day}", day=clock.local(self.opened_at).date()))
        return name


class Obligation(models.Model):
    """A clearing member's net for one round. A positive amount is paid to the member."""

    round = models.ForeignKey(Round, models.PROTECT, related_name="obligations")
    member = models.ForeignKey(Member, models.PROTECT, related_name="obligations")
    amount = models.DecimalField(**MONEY)
    set_off = models.DecimalField(
        **MONEY, default=money.ZERO, db_default=0, help_text="How much of it was met by set-off."
    )
    transfer = models.OneToOneField(
        Transfer,
        models.PROTECT,
        null=True,
        blank=True,
        related_name="obligation",
        help_text="The latest attempt.",
    )
    settled_at = models.DateTimeField(null=True, blank=True)
    reopened_at = models.DateTimeField(null=True, blank=True, help_text="Its payment came back.")

    class Meta:
        ordering = ["-round__pay_date", "member__code"]
        constraints = [
            models.UniqueConstraint(name="one_obligation_a_round", fields=["round", "member"]),
            finite("obligation_finite", "amount"),
            models.CheckConstraint(
                name="set_off_within", condition=models.Q(set_off__range=(0, Abs("amount")))
            ),
        ]
        indexes = [models.Index(name="unsettled", fields=["round"], condition=models.Q(settled_at=None))]
        triggers = [
            guards.never_deleted(),
            guards.fixed("round", "member"),
            pgtrigger.Trigger(
                name="fixed_once_open",
                when=pgtrigger.Before,
                operation=pgtrigger.Update,
                condition=pgtrigger.Condition("OLD.amount <> NEW.amount"),
                func="""
                    IF NOT (
                        SELECT session IN ('delivery', 'default') OR status = 'scheduled' AND OLD.settled_at IS NULL
                        FROM settlement_round WHERE id = OLD.round_id
                    ) THEN
                        RAISE EXCEPTION 'An obligation changes only until its round opens';
                    END IF;
                    RETURN NEW;
                """,
            ),
        ]

    def __str__(self) -> str:
        return say("{member}, {round}", member=self.member, round=self.round)

    @property
    def subject(self) -> str:
        return f"obligation:{self.pk}"

    @property
    def left(self) -> Decimal:
        """What set-off has left to pay, whichever way."""
        return abs(self.amount) - self.set_off

    @property
    def may_be_paid(self) -> bool:
        """An order for it is unanswered, or confirmed."""
        return bool(self.transfer and not self.transfer.has_failed)

    @property
    def status(self) -> str:
        if self.settled_at:
            return "settled"
        if self.amount < 0 and self.round.is_extended:
            return "late"
        if self.transfer and self.transfer.status != Transfer.Status.STOPPED:
            return "refused" if self.transfer.has_failed else "sent"
        if self.round.status == Round.Status.PAYING:
            return "withheld"
        return "scheduled" if self.round.status == Round.Status.SCHEDULED else "waiting"

    def get_amount_display(self) -> str:
        return paid(self.amount)

    def get_set_off_display(self) -> str:
        return cop(abs(self.set_off))


class OfAnObligation(models.Manager):
    """The parts of a close write flows for obligations that only its publication makes. Until then nothing reads them."""

    def get_queryset(self) -> Any:
        return super().get_queryset().filter(obligation__amount__isnull=False)


class CashFlow(models.Model):
    """One account's part of an obligation. A positive amount is paid to the account.

    The close joins each row to both its keys as it writes it, and neither can be deleted, so they are not checked again.
    """

    obligation = models.ForeignKey(
        Obligation, models.PROTECT, related_name="flows", db_constraint=False, db_index=False
    )
    account = models.ForeignKey(
        Account, models.PROTECT, related_name="flows", db_constraint=False, db_index=False
    )
    concept = models.CharField(max_length=20, choices=Concept)
    amount = models.DecimalField(**MONEY)
    reference = models.CharField(**REFERENCE)
    kept = models.DecimalField(**KEPT)
    date = models.DateField(help_text="Of its round, when it was written.")

    objects = OfAnObligation()

    class Meta:
        constraints = [finite("flow_finite", "amount")]
        indexes = [models.Index(name="flows_by_account", fields=["obligation", "account"])]
        triggers = [guards.final_where("SELECT FROM settlement_obligation WHERE id = OLD.obligation_id")]

    def __str__(self) -> str:
        return say(
            "{account} {concept} {amount:$}",
            account=self.account,
            concept=Concept(self.concept),
            amount=self.amount,
        )

    def get_amount_display(self) -> str:
        return paid(self.amount)


class PendingFlow(models.Model):
    """Cash that arose between closes. The next close takes it into an obligation, and deletes this row."""

    session = models.CharField(max_length=20, choices=SessionKind)
    account = models.ForeignKey(Account, models.PROTECT, related_name="+")
    clearer = models.ForeignKey(
        Member,
        models.PROTECT,
        null=True,
        blank=True,
        related_name="+",
        help_text="The defaulter that the account has left.",
    )
    concept = models.CharField(max_length=20, choices=Concept)
    amount = models.DecimalField(**MONEY)
    reference = models.CharField(**REFERENCE)
    kept = models.DecimalField(**KEPT)

    def __str__(self) -> str:
        return say(
            "{account} {concept} {amount:$}",
            account=self.account,
            concept=Concept(self.concept),
            amount=self.amount,
        )
