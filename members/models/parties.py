from decimal import Decimal

from django.contrib.postgres.fields import ArrayField
from django.core.exceptions import ValidationError
from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models
from django.db.models import Q
from stdnum import bic
from stdnum.co import nit

from core import money
from core.db import guards
from core.db.fields import AT_MOST_AN_AMOUNT, CODE, MONEY, PERCENT
from core.facts import coded, say
from core.models import Audited
from instruments.models import Segment

PAYMENT_DETAILS = ("bic", "cash_account", "payment_agent", "custodian")


def validate_nit(value: str) -> None:
    if not nit.is_valid(value):
        raise ValidationError("This is not a NIT with a correct check digit.")


def validate_bic(value: str) -> None:
    if not bic.is_valid(value) or value != bic.compact(value):
        raise ValidationError("This is not a BIC: 8 or 11 capital letters and digits.")


def default_segments() -> list[str]:
    return [Segment.DERIVATIVES.value]


class Institution(Audited):
    """The ledger names its owners by code, so a code never changes."""

    code = models.CharField(**CODE, unique=True)
    name = models.CharField(max_length=200)
    nit = models.CharField("NIT", max_length=20, blank=True, validators=[validate_nit])
    bic = models.CharField("BIC", max_length=11, blank=True, validators=[validate_bic])
    cash_account = models.CharField(max_length=34, blank=True, help_text="Its account at the central bank.")

    class Meta:
        abstract = True
        ordering = ["code"]
        triggers = [guards.fixed("code")]

    def __str__(self) -> str:
        return self.code

    @property
    def can_be_paid(self) -> bool:
        return bool(self.bic or self.cash_account)


class Agent(Institution):
    """Moves cash or holds securities for members that do not do so themselves."""

    is_payment_agent = models.BooleanField(default=False)
    is_custodian = models.BooleanField(default=False)

    def clean(self) -> None:
        if not (self.is_payment_agent or self.is_custodian):
            raise ValidationError("An agent is a payment agent, a custodian, or both.")


class Member(Institution):
    class Kind(models.TextChoices):
        GENERAL = "general", "General clearing member"
        INDIVIDUAL = "individual", "Individual clearing member"
        NON_CLEARING = "non-clearing", "Non-clearing member"

    kind = models.CharField(max_length=20, choices=Kind)
    clearer = models.ForeignKey(
        "self",
        models.PROTECT,
        null=True,
        blank=True,
        related_name="cleared",
        limit_choices_to={"kind": Kind.GENERAL},
        help_text="The general clearing member that answers for a non-clearing one.",
    )
    joined_on = models.DateField(
        null=True,
        blank=True,
        help_text="Its membership fee is charged, unless it joined before the books were opened.",
    )
    segments = ArrayField(models.CharField(max_length=20, choices=Segment), default=default_segments)
    fx_intermediary = models.BooleanField("authorised FX intermediary", default=False)
    central_bank = models.BooleanField(default=False)
    technical_equity = models.DecimalField(
        **MONEY, default=money.ZERO, validators=[MinValueValidator(0), AT_MOST_AN_AMOUNT]
    )
    limit_share = models.DecimalField(
        **PERCENT,
        default=Decimal(10),
        validators=[MinValueValidator(0), MaxValueValidator(100)],
        help_text="The percent of technical equity that may stand uncovered in the day. The operator's figure.",
    )
    invests_cash = models.BooleanField(
        default=False, help_text="It lets the house invest its cash collateral."
    )
    suspended = models.BooleanField(default=False, help_text="It takes no new trade, and still settles.")
    collateral_held = models.BooleanField(default=False, help_text="No collateral is released to it.")
    defaulted = models.BooleanField("in default", default=False, editable=False)
    payment_agent = models.ForeignKey(
        Agent,
        models.PROTECT,
        null=True,
        blank=True,
        related_name="+",
        limit_choices_to={"is_payment_agent": True},
    )
    custodian = models.ForeignKey(
        Agent,
        models.PROTECT,
        null=True,
        blank=True,
        related_name="+",
        limit_choices_to={"is_custodian": True},
    )

    class Meta(Institution.Meta):
        triggers = [*Institution.Meta.triggers, guards.stays_true("defaulted")]
        constraints = [
            models.CheckConstraint(
                name="cleared_if_non_clearing",
                condition=Q(kind="non-clearing", clearer__isnull=False)
                | (~Q(kind="non-clearing") & Q(clearer=None)),
                violation_error_message="A non-clearing member has a clearer, and a clearing member has none.",
            )
        ]

    def clean(self) -> None:
        if (
            self.pk
            and self.kind != self.Kind.GENERAL
            and (self.cleared.exists() or self.clearer_id == self.pk)
        ):
            raise ValidationError({"kind": "Only a general clearing member clears for others."})
        if self.defaulted and not (self.suspended and self.collateral_held):
            raise ValidationError("A member in default stays suspended, with its collateral held.")
        if self.pk and self.accounts.filter(closed=False).exclude(segment__in=self.segments or []).exists():
            raise ValidationError({"segments": "It has open accounts in a segment that it would leave."})

    @property
    def clearing_member(self) -> Member:
        return self.clearer or self

    @property
    def clearing_member_id(self) -> int:
        return self.clearer_id or self.pk


class Account(Audited):
    class Kind(models.TextChoices):
        OWN = "own"
        THIRD_PARTY = "third-party", "Third party"
        DAILY = "daily"
        RESIDUAL = "residual"

    code = models.CharField(**CODE, unique=True)
    member = models.ForeignKey(Member, models.PROTECT, related_name="accounts")
    kind = models.CharField(max_length=20, choices=Kind)
    segment = models.CharField(max_length=20, choices=Segment, default=Segment.DERIVATIVES)
    holder = models.CharField(
        max_length=200, blank=True, help_text="The client, for a third party's account."
    )
    final_account = models.ForeignKey(
        "self",
        models.PROTECT,
        null=True,
        blank=True,
        related_name="+",
        limit_choices_to={"segment": Segment.EQUITIES},
        help_text="The member's account in the equity segment, in which its share deliveries settle.",
    )
    equity_only = models.BooleanField(
        default=False,
        help_text="Its member has declared it exclusive to equity products, so shares can count.",
    )
    closed = models.BooleanField(default=False, help_text="It takes no new trade.")

    class Meta:
        ordering = ["code"]
        indexes = [
            models.Index(name="accounts_in_order", fields=["member", "id"])
        ]  # as a revaluation takes them
        triggers = [guards.never_deleted(), guards.fixed("code", "member", "kind", "segment")]

    def __str__(self) -> str:
        return self.code

    @property
    def is_the_clearers(self) -> bool:
        """A clearing member's own, daily or residual account. Any other is a client's."""
        return self.kind != self.Kind.THIRD_PARTY and not self.member.clearer_id

    def clean(self) -> None:
        if self.member_id and not self.closed and self.segment not in self.member.segments:
            raise ValidationError(
                {
                    "segment": say(
                        "{member} does not take part in the {segment} segment.",
                        member=self.member,
                        segment=coded(self.segment, self.get_segment_display()),
                    )
                }
            )
        if self.final_account and self.final_account.member_id != self.member_id:
            raise ValidationError({"final_account": "It must be the same member's."})
        if (final := self.final_account) and not Account.objects.filter(
            pk=self.pk, final_account=final
        ).exists():
            others = Account.objects.filter(final_account=final).exclude(pk=self.pk)
            is_clients = self.kind == self.Kind.THIRD_PARTY
            if is_clients != (final.kind == self.Kind.THIRD_PARTY) or (
                is_clients and (final.holder != self.holder or (others.exists() and not self.holder))
            ):
                raise ValidationError(
                    {"final_account": "Collateral follows a delivery there, so it must be the same owner's."}
                )


class Venue(Audited):
    """An exchange or registration system that sends trades. Trade ids are unique within one."""

    code = models.CharField(**CODE, unique=True)
    name = models.CharField(max_length=200)
    is_exchange = models.BooleanField(
        default=True, help_text="Otherwise it registers trades agreed elsewhere."
    )

    class Meta:
        ordering = ["code"]
        triggers = [guards.fixed("code")]

    def __str__(self) -> str:
        return self.code
