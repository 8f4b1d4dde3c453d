from decimal import ROUND_UP, Decimal

from django.core.exceptions import ValidationError
from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models
from django.utils.translation import gettext as _
from stdnum import isin

from collateral.models.cover import MEMBER_PURPOSES, Purpose
from core import money
from core.db import guards
from core.db.fields import AT_MOST_AN_AMOUNT, CODE, MONEY, PERCENT, PRICE
from core.facts import coded, say
from core.models import Audited
from core.templatetags.figures import lot, pesos
from instruments.models import Segment
from instruments.models.rule import DatedRule, Rule
from members.models import Account, Member


def validate_isin(value: str) -> None:
    if not isin.is_valid(value) or value != isin.compact(value):
        raise ValidationError("This is not an ISIN with a correct check digit.")


class Asset(Rule):
    """Its price is the fixing of the same name. A bond's quantity is its nominal, and its price is in percent."""

    class Kind(models.TextChoices):
        CASH = "cash"
        BOND = "bond", "TES"
        SHARE = "share"
        ETF = "etf", "Index ETF"

    code = models.CharField(**CODE, primary_key=True)
    kind = models.CharField(max_length=10, choices=Kind)
    isin = models.CharField("ISIN", max_length=12, blank=True, validators=[validate_isin])
    maturity = models.DateField(null=True, blank=True)
    unit = models.CharField(
        **CODE, blank=True, help_text="The fixing of its unit, if that is not the peso: UVR."
    )

    class Meta(Rule.Meta):
        ordering = ["kind", "code"]
        triggers = [guards.stamps("rules"), guards.fixed("code", "kind")]

    def __str__(self) -> str:
        return self.code

    @property
    def is_equity(self) -> bool:
        return self.kind in (self.Kind.SHARE, self.Kind.ETF)


class Haircut(DatedRule):
    asset = models.ForeignKey(Asset, models.PROTECT, related_name="haircuts")
    percent = models.DecimalField(
        **PERCENT,
        null=True,
        blank=True,
        validators=[MinValueValidator(0), MaxValueValidator(100)],
        help_text="Empty makes the asset no longer eligible.",
    )

    class Meta(DatedRule.Meta):
        ordering = ["-effective_from", "asset"]
        constraints = [models.UniqueConstraint(name="one_haircut_a_day", fields=["asset", "effective_from"])]

    def __str__(self) -> str:
        return say("{asset} from {effective_from}", asset=self.asset_id, effective_from=self.effective_from)

    def clean(self) -> None:
        if self.asset_id == money.CASH:
            raise ValidationError({"asset": "Cash counts in full."})


class Minimum(DatedRule):
    purpose = models.CharField(max_length=20, choices=[(one.value, one.label) for one in MEMBER_PURPOSES])
    segment = models.CharField(max_length=20, choices=Segment)
    member_kind = models.CharField(max_length=20, choices=Member.Kind.choices[:2])
    amount = models.DecimalField(**MONEY, validators=[MinValueValidator(0), AT_MOST_AN_AMOUNT])

    class Meta(DatedRule.Meta):
        verbose_name = "minimum guarantee"
        ordering = ["-effective_from", "segment", "purpose"]
        constraints = [
            models.UniqueConstraint(
                name="one_minimum_a_day", fields=["purpose", "segment", "member_kind", "effective_from"]
            )
        ]

    def __str__(self) -> str:
        return say(
            "{purpose}, {segment}, {member_kind} from {effective_from}",
            purpose=coded(self.purpose, self.get_purpose_display()),
            segment=coded(self.segment, self.get_segment_display()),
            member_kind=coded(self.member_kind, self.get_member_kind_display()),
            effective_from=self.effective_from,
        )


class FundShare(models.Model):
    """A clearing member's part of a segment's default fund, as oversight last sized it."""

    member = models.ForeignKey(Member, models.PROTECT, related_name="+")
    segment = models.CharField(max_length=20, choices=Segment)
    amount = models.DecimalField(**MONEY)

    class Meta:
        constraints = [models.UniqueConstraint(name="one_fund_share", fields=["member", "segment"])]

    def __str__(self) -> str:
        return f"{self.member} {self.segment}"


class Holding(models.Model):
    """A ledger balance of collateral, with its latest valuation."""

    class Exclusion(models.TextChoices):
        NOT_ELIGIBLE = "not_eligible", "It has no haircut, or is about to mature"
        NO_PRICE = "no_price", "It has no price"
        TOO_LARGE = "too_large", "Its price makes it worth more than the books can hold"
        NOT_DECLARED = "not_declared", "The account is not declared exclusive to equity products"
        HOLDS_OTHER = "holds_other", "The account held other products at the close"
        NO_TRADED_VALUE = "no_traded_value", "Last month's traded value is not known"
        OVER_CAP = "over_cap", "It is past the clearing member's cap on this share"

    UNVALUED = (Exclusion.NO_PRICE, Exclusion.TOO_LARGE)
    account = models.ForeignKey(Account, models.PROTECT, related_name="holdings", db_index=False)
    purpose = models.CharField(max_length=20, choices=Purpose)
    asset = models.ForeignKey(Asset, models.PROTECT, related_name="holdings")
    quantity = models.DecimalField(**MONEY)
    reserved = models.DecimalField(
        **MONEY, default=money.ZERO, help_text="Being released, and no longer counted."
    )
    price = models.DecimalField(**PRICE, null=True, blank=True)
    price_date = models.DateField(null=True, blank=True)
    stale = models.BooleanField("stale price", default=False)
    haircut = models.DecimalField(**PERCENT, null=True, blank=True)
    value = models.DecimalField(**MONEY, default=money.ZERO, help_text="After the haircut.")
    counted = models.DecimalField(**MONEY, default=money.ZERO)
    exclusion = models.CharField("why not all counts", max_length=20, choices=Exclusion, blank=True)

    class Meta:
        ordering = ["account__code", "purpose", "asset_id"]
        constraints = [models.UniqueConstraint(name="one_holding", fields=["account", "purpose", "asset"])]
        indexes = [
            models.Index(name="stale", fields=["asset"], condition=models.Q(stale=True)),
            models.Index(name="excluded", fields=["exclusion"], condition=~models.Q(exclusion="")),
        ]

    def __str__(self) -> str:
        return say("{asset} of {account}", asset=self.asset_id, account=self.account)

    def quantity_worth(self, amount: Decimal) -> Decimal:
        """The least that is worth this much after the haircut, or all that is not being released."""
        free, step = self.quantity - self.reserved, Decimal(1 if self.asset.is_equity else "0.01")
        return min((amount * free / self.value).quantize(step, ROUND_UP), free) if self.value else free

    def worth_of(self, quantity: Decimal) -> Decimal:
        return money.rounded(quantity * self.value / (self.quantity - self.reserved))

    @property
    def remark(self) -> str:
        if self.exclusion:
            lost = self.value - self.counted
            return (
                _("{amount} does not count.").format(amount=pesos(lost)) + " " if lost else ""
            ) + self.get_exclusion_display()
        return _("Its price is stale, from {date}").format(date=self.price_date) if self.stale else ""

    def get_reserved_display(self) -> str:
        return lot(self.reserved, self.asset_id)


class Investment(Audited):
    """What the treasury reports of one day's investment of members' cash."""

    date = models.DateField(unique=True)
    interest = models.DecimalField(
        **MONEY, null=True, blank=True, validators=[MinValueValidator(0), AT_MOST_AN_AMOUNT]
    )
    repos_pending = models.BooleanField(
        default=False, help_text="While they are, invested cash is not released."
    )
    shared_on = models.DateField(null=True, blank=True, editable=False)

    class Meta:
        verbose_name = "day of invested cash"
        verbose_name_plural = "invested cash"
        ordering = ["-date"]

    def __str__(self) -> str:
        return str(self.date)

    def clean(self) -> None:
        if Investment.objects.filter(pk=self.pk, shared_on__isnull=False).exists():
            raise ValidationError("This day's interest has been shared out, and can no longer change.")
