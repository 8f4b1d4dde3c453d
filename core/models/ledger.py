from decimal import Decimal

import pgtrigger
from django.db import models
from django.db.models.functions import Now
from django.utils.translation import gettext

from core.db import guards, texts
from core.db.fields import MONEY, finite
from core.facts import coded, dotted
from core.templatetags.figures import signed


class Book(models.TextChoices):
    """The chart of accounts. A line's owner says whose part of the book it is."""

    BANK = "bank", "Cash at the central bank"
    DEPOSITORY = "depository", "Securities at the depository"
    MEMBER = "member", "Due from a clearing member"
    CALLED = "called", "Margin called and not yet paid"
    TRANSIT = "transit", "Received for a substitution that is under way"
    INTEREST = "interest", "Interest to be shared out"
    DELIVERY = "delivery", "Held for deliveries"
    INCOME = "income", "The house's fees and penalties"
    ROUNDING = "rounding", "Rounding residue"
    MENDS = "mends", "Adjustments not yet in a round"
    ERRORS = "errors", "What the house bears of mistakes"
    SUSPENSE = "suspense", "Money whose owner is not known"
    CLOSE_OUT = "close-out", "Close-out cash not yet settled"
    DEFAULT = "default", "A defaulter's loss, while it is applied"
    TRANCHE = "tranche", "Spent from the house's tranche"
    SEIZED = "seized", "Securities taken in a default"
    CLAIM = "claim", "Fees that a defaulter left unpaid"
    POSITION = "position", "Collateral for position margin"
    EXTRAORDINARY = "extraordinary", "Extraordinary guarantee"
    INDIVIDUAL = "individual", "Individual guarantee"
    DEFAULT_FUND = "default-fund", "Default fund contribution"


def _debit_or_credit(amount: Decimal, asset: str) -> str:
    return signed(amount, gettext("Debit {amount}"), gettext("Credit {amount}"), asset)


class Entry(models.Model):
    key = models.CharField(max_length=200, unique=True, help_text="Names the event, so that it posts once.")
    business_date = models.DateField(db_index=True)
    recorded_at = models.DateTimeField(db_default=Now())
    description = texts.SentenceField()

    class Meta:
        verbose_name = "ledger entry"
        verbose_name_plural = "ledger entries"
        triggers = [guards.append_only()]

    def __str__(self) -> str:
        return coded(self.key, self.description)


# Per statement and not deferred: an entry's lines arrive together, or they are refused on the spot.
POST_LINES = """
    IF EXISTS (SELECT FROM posted GROUP BY entry_id, asset HAVING sum(amount) <> 0) THEN
        RAISE EXCEPTION 'A ledger entry must balance in each asset' USING ERRCODE = 'check_violation';
    END IF;
    IF (SELECT count(*) FROM core_line WHERE entry_id IN (SELECT entry_id FROM posted))
        <> (SELECT count(*) FROM posted) THEN
        RAISE EXCEPTION 'A posted ledger entry takes no more lines' USING ERRCODE = 'check_violation';
    END IF;
    INSERT INTO core_balance (book, owner, asset, amount)
    SELECT book, owner, asset, sum(amount) FROM posted GROUP BY 1, 2, 3 ORDER BY 1, 2, 3
    ON CONFLICT (book, owner, asset) DO UPDATE SET amount = core_balance.amount + excluded.amount;
    RETURN NULL;
"""


class Line(models.Model):
    """A debit is positive: what the house holds or is owed. What it owes, collateral too, is negative."""

    entry = models.ForeignKey(Entry, models.PROTECT, related_name="lines")
    book = models.CharField(max_length=20, choices=Book)
    owner = models.CharField(max_length=40, blank=True)
    asset = models.CharField(max_length=40)
    amount = models.DecimalField(**MONEY)

    class Meta:
        constraints = [finite("line_finite", "amount")]
        indexes = [models.Index(fields=["owner", "book"])]
        triggers = [
            guards.append_only(),
            pgtrigger.Trigger(
                name="post",
                level=pgtrigger.Statement,
                when=pgtrigger.After,
                operation=pgtrigger.Insert,
                referencing=pgtrigger.Referencing(new="posted"),
                func=POST_LINES,
            ),
        ]

    def __str__(self) -> str:
        return f"{self.book} {self.owner} {self.amount} {self.asset}"

    def get_amount_display(self) -> str:
        return _debit_or_credit(self.amount, self.asset)


class Balance(models.Model):
    """The sum of a book's lines, kept by the trigger that posts them and by nothing else."""

    book = models.CharField(max_length=20, choices=Book)
    owner = models.CharField(max_length=40, blank=True)
    asset = models.CharField(max_length=40)
    amount = models.DecimalField(**MONEY)

    class Meta:
        constraints = [models.UniqueConstraint(name="one_balance", fields=["owner", "book", "asset"])]
        triggers = [
            pgtrigger.Protect(
                name="only_by_posting",
                operation=pgtrigger.Insert | pgtrigger.Update | pgtrigger.Delete,
                condition=pgtrigger.Condition("pg_trigger_depth() = 0"),
            )
        ]

    def __str__(self) -> str:
        return coded(
            f"{self.book} {self.owner} {self.asset}", dotted(Book(self.book), self.owner, self.asset)
        )

    def get_amount_display(self) -> str:
        return _debit_or_credit(self.amount, self.asset)
