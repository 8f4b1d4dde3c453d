from decimal import Decimal

from django.db import models
from django.db.models import F, Q

from core import money
from core.db import texts
from core.db.fields import MONEY
from members.models import Account, Member


class Purpose(models.TextChoices):
    """Each is a book of the ledger, in which an account's collateral is kept apart."""

    POSITION = "position", "Position margin"
    EXTRAORDINARY = "extraordinary", "Extraordinary guarantee"
    INDIVIDUAL = "individual", "Individual guarantee"
    DEFAULT_FUND = "default-fund", "Default fund"

    @property
    def field(self) -> str:
        """Its field of `Cover`."""
        return self.name.lower()


MEMBER_PURPOSES = (Purpose.INDIVIDUAL, Purpose.DEFAULT_FUND)  # posted on a clearing member's own account


class Cover(models.Model):
    """What an account must have covered now, and what its collateral counts for.

    Clearing and settlement say what is required. It changes only under the clearing member's lock.
    """

    account = models.OneToOneField(Account, models.CASCADE, primary_key=True, related_name="cover")
    # The account's own, which never changes. It spares a member's totals a join.
    member = models.ForeignKey(Member, models.PROTECT, related_name="+", editable=False)
    margin = models.DecimalField(**MONEY, default=money.ZERO, db_default=0)
    owed = models.DecimalField(
        **MONEY, default=money.ZERO, db_default=0, help_text="Premiums and losses since the last close."
    )
    unpaid = models.DecimalField(
        **MONEY,
        default=money.ZERO,
        db_default=0,
        help_text="What it owes from any source, and has not paid.",
    )
    position = models.DecimalField("collateral", **MONEY, default=money.ZERO, db_default=0)
    extraordinary = models.DecimalField(**MONEY, default=money.ZERO, db_default=0)
    individual = models.DecimalField(**MONEY, default=money.ZERO, db_default=0)
    default_fund = models.DecimalField(**MONEY, default=money.ZERO, db_default=0)

    moved_to = models.ForeignKey(
        Account,
        models.PROTECT,
        null=True,
        blank=True,
        related_name="+",
        help_text="Where its collateral went, and where its debts now count.",
    )
    holds_other = models.BooleanField(
        default=False,
        db_default=False,
        help_text="Declared equity-only, it held something else at the last close.",
    )
    unvalued = texts.SentenceField(
        "why it cannot be valued",
        blank=True,
        db_default="",
        default="",
        help_text="Meanwhile it keeps its last requirement.",
    )
    # A column, and not the index's condition, so that the index is touched only when the answer changes.
    moves_limit = models.GeneratedField(
        expression=models.ExpressionWrapper(
            Q(position__lt=F("margin") + F("owed") + F("unpaid"))
            | Q(extraordinary__gt=0)
            | Q(individual__gt=0),
            models.BooleanField(),
        ),
        output_field=models.BooleanField(),
        db_persist=True,
    )

    class Meta:
        verbose_name_plural = "cover"
        ordering = ["account__code"]
        # The limit reads only these few rows, however many accounts a member has.
        indexes = [
            models.Index(name="moving_limit", fields=["member"], condition=Q(moves_limit=True)),
            models.Index(name="unvalued", fields=["member"], condition=~Q(unvalued="")),
        ]

    def __str__(self) -> str:
        return str(self.account)

    @property
    def required(self) -> Decimal:
        return self.margin + self.owed + self.unpaid

    @property
    def uncovered(self) -> Decimal:
        return max(self.required - self.position, money.ZERO)
