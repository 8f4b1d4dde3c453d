from django.conf import settings
from django.core.exceptions import ValidationError
from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models

from clearing.trades.models.books import BookDate, Leg
from core import wording
from core.db import guards
from core.db.fields import CODE, PRICE
from core.facts import say, sense
from core.models import Audited
from instruments.models import Product, Series
from instruments.models.market import RANGES
from instruments.selectors.rules import calendar
from members.models import Account, Member

LONGEST_SUSPENSION = 2
REASONS = {
    "account_closed": "The receiving account is closed.",
    "member_suspended": "The receiving member, or its clearing member, is suspended.",
    "wrong_segment": "The receiving account is in another segment.",
    "not_fx_intermediary": "The receiver's clearing member is no authorised FX intermediary.",
    "insufficient_collateral": "One of the accounts would lack collateral.",
    "limit_exceeded": "A clearing member would pass its intraday limit.",
    "delivery_limit_exceeded": "A clearing member would pass the delivery limit.",
    "missing_data": "A price that its margin needs is missing.",
    "trade_too_large": "The position would be larger than the books can hold.",
    "member_overdue": "It would take value from an account whose clearing member is overdue.",
    "default_notice": "After a default notice, a member takes only what lowers its requirement.",
    "not_held": "The contracts have left the giver's account.",
    "no_margin_parameters": "The product has no margin parameters.",
}


class Amendment(models.Model):
    """A move of contracts from one account to another (art. 8.1, item 3). It adds legs, and rewrites none."""

    class Kind(models.TextChoices):
        ALLOCATION = "allocation"
        GIVE_UP = "give-up", "Give-up"
        TRANSFER = "transfer", sense("Transfer|of positions")
        ADJUSTMENT = "adjustment", "Position adjustment"
        SWEEP = "sweep", "Sweep to the residual account"

    class Status(models.TextChoices):
        WAITING = "waiting", "Waiting for the receiver's consent"
        DONE = "done"
        REFUSED = "refused"
        DECLINED = "declined"
        CANCELLED = "cancelled"
        LAPSED = "lapsed"

    kind = models.CharField(max_length=20, choices=Kind)
    date = models.DateField(db_index=True)
    leg = models.ForeignKey(Leg, models.PROTECT, null=True, blank=True, related_name="amendments")
    series = models.ForeignKey(Series, models.PROTECT, related_name="+")
    quantity = models.BigIntegerField(help_text="Positive if a long position moves.")
    source = models.ForeignKey(Account, models.PROTECT, related_name="+")
    receiver = models.ForeignKey(Member, models.PROTECT, related_name="+")
    target = models.ForeignKey(Account, models.PROTECT, null=True, blank=True, related_name="+")
    from_earlier_day = models.BigIntegerField(
        default=0, help_text="How many of the contracts were traded before this day."
    )
    gross_priced = models.BooleanField(
        default=False,
        db_default=True,
        editable=False,
        help_text="It was stored by a release that priced a transfer as if nothing had left the account that day.",
    )
    status = models.CharField(max_length=10, choices=Status, default=Status.WAITING)
    reason = models.CharField(max_length=40, blank=True)
    requested_by = models.ForeignKey(
        settings.AUTH_USER_MODEL, models.PROTECT, null=True, blank=True, related_name="+"
    )

    class Meta:
        ordering = ["-pk"]
        triggers = [
            guards.never_deleted(),
            guards.final_once("status", "done", "refused", "declined", "cancelled", "lapsed"),
        ]

    def __str__(self) -> str:
        return say("{kind} {number}", kind=self.get_kind_display(), number=self.pk)

    @property
    def detail(self) -> str:
        """Why it was refused, with no figure or account, which may be the other member's."""
        return REASONS.get(self.reason) or self.get_reason_display()

    def get_reason_display(self) -> str:
        return wording.reason(self.reason)


class CorporateEvent(Audited):
    """The exchange's notice of an event in a share (art. 2.7.2.8, item 4). It applies just after its day's close."""

    underlying = models.CharField("share", **CODE)
    date = models.DateField(help_text="The last day on the old terms.")
    factor = models.DecimalField(
        **PRICE,
        validators=[MinValueValidator(RANGES["EVENT"][0]), MaxValueValidator(RANGES["EVENT"][1])],
        help_text="New shares for each old one.",
    )
    new_underlying = models.CharField("new share", **CODE, blank=True, help_text="If its ticker changes.")
    size_decimals = models.PositiveSmallIntegerField(default=0, validators=[MaxValueValidator(8)])
    price_decimals = models.PositiveSmallIntegerField(default=2, validators=[MaxValueValidator(8)])
    suspended_days = models.PositiveSmallIntegerField(
        default=0,
        validators=[MaxValueValidator(LONGEST_SUSPENSION)],
        help_text="How many business days without trading, up to and including that day.",
    )
    description = models.CharField(max_length=200)
    withdrawn = models.BooleanField(default=False)
    applied = models.BooleanField(default=False, editable=False)

    class Meta:
        ordering = ["-date"]
        constraints = [models.UniqueConstraint(name="one_event_a_day", fields=["underlying", "date"])]
        triggers = [guards.final_once("applied", "true")]

    def __str__(self) -> str:
        return say("{underlying} on {date}", underlying=self.underlying, date=self.date)

    def clean(self) -> None:
        if self.applied:
            raise ValidationError("This event has been applied, and can no longer change.")
        if self.date and (
            BookDate.objects.filter(closed_through__gte=self.date).exists()
            or not calendar().is_business_day(self.date)
        ):
            raise ValidationError({"date": "Give a business day that has not closed."})
        if not Product.objects.filter(underlying=self.underlying, family=Product.Family.SHARES).exists():
            raise ValidationError({"underlying": "No product is on this share."})

    def get_description_display(self) -> str:
        return say("{description}", description=self.description)
