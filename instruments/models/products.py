from django.contrib.postgres.fields import ArrayField
from django.core.exceptions import ValidationError
from django.core.validators import MinValueValidator, RegexValidator
from django.db import models

from core.db import guards
from core.db.fields import AT_MOST_A_PRICE, CODE, PERCENT, POSITIVE, PRICE
from core.facts import coded, lowered, say, sense
from instruments import names
from instruments.models.rule import DatedRule, Rule


class Segment(models.TextChoices):
    DERIVATIVES = "derivatives", "Financial derivatives"
    SWAPS = "swaps", "Swaps"
    EQUITIES = "equities", "Equities"


class Product(Rule):
    """What never changes about a contract. Its dates and limits are in its terms."""

    class Family(models.TextChoices):
        USDCOP = "usdcop", "USD/COP"
        INDEX = "index", "Index"
        SHARES = "shares", "Shares"
        TES = "tes", "TES"
        ELECTRICITY = "electricity", "Electricity"
        RATES = "rates", "Rates"

    class Kind(models.TextChoices):
        FUTURE = "future"
        FORWARD = "forward"
        OPTION = "option"
        SWAP = "swap", "Swap, quoted as a rate"

    class FinalPrice(models.TextChoices):
        NEXT_DAY = "next-day", "The fixing computed that day and valid on the next"
        CLOSE = "close", "The underlying's close"
        MONTH_MEAN = "month-mean", "The mean of the month's days"
        COMPOUNDED = "compounded", "The overnight rate, compounded"
        OPERATOR = "operator", "The series' own close, from the operator"

    class RiskCheck(models.TextChoices):
        LIMIT = "limit", "The clearing member's intraday limit"
        COLLATERAL = "collateral", "Each account's collateral"

    class Clearers(models.TextChoices):
        ANY = "any", "Any clearing member"
        FX = "fx", "FX intermediaries"
        FX_OR_CENTRAL_BANK = "fx-or-central-bank", "FX intermediaries and the central bank"

    WITH_A_SPOT = (FinalPrice.NEXT_DAY, FinalPrice.CLOSE)

    code = models.CharField(**CODE, primary_key=True)
    name = models.CharField(max_length=120)
    article = models.CharField(max_length=200)
    family = models.CharField(max_length=20, choices=Family)
    kind = models.CharField(max_length=10, choices=Kind)
    underlying = models.CharField(**CODE, blank=True, help_text="The name of its fixing.")
    foreign_rate = models.CharField(**CODE, blank=True, help_text="The fixing that the underlying earns.")
    multiplier = models.DecimalField(**PRICE, validators=[POSITIVE, AT_MOST_A_PRICE])
    final_price = models.CharField(max_length=20, choices=FinalPrice)
    delivered = models.BooleanField(default=False)
    risk_check = models.CharField(max_length=20, choices=RiskCheck, default=RiskCheck.LIMIT)
    clearers = models.CharField(max_length=20, choices=Clearers, default=Clearers.ANY)
    hours = models.CharField(**CODE, help_text="The scope of its acceptance session in the timetable.")
    margin_class = models.CharField(**CODE, help_text="The name under which editions give its parameters.")
    adjusted_on = models.DateField(
        null=True, blank=True, editable=False, help_text="If a corporate event made it."
    )

    class Meta(Rule.Meta):
        ordering = ["family", "code"]
        triggers = [guards.stamps("rules"), guards.fixed("code", "kind", "multiplier", "underlying")]

    def __str__(self) -> str:
        return self.code

    @property
    def is_option(self) -> bool:
        return self.kind == self.Kind.OPTION

    @property
    def is_swap(self) -> bool:
        return self.kind == self.Kind.SWAP

    @property
    def has_spot(self) -> bool:
        """Electricity and rates have a fixing, but it is no price at which their contracts would trade today."""
        return bool(self.underlying) and self.final_price in self.WITH_A_SPOT

    @property
    def settles_daily(self) -> bool:
        return self.kind in (self.Kind.FUTURE, self.Kind.FORWARD)

    def get_name_display(self) -> str:
        """The catalogue has the shipped names. One that staff gave reads as they wrote it."""
        name, *events = self.name.split(", adjusted on ") if self.adjusted_on else [self.name]
        return (
            say("{name}, adjusted on {date}", name=name, date=self.adjusted_on)
            if events
            else say("{name}", name=name)
        )

    def get_hours_display(self) -> str:
        return names.scope(self.hours)

    def get_underlying_display(self) -> str:
        return names.fixing(self.underlying)

    def get_foreign_rate_display(self) -> str:
        return names.fixing(self.foreign_rate)

    def get_article_display(self) -> str:
        return say("{article}", article=self.article)


class ProductTerms(DatedRule):
    """Which series exist, and their dates. The lags count business days from the rolled anchor."""

    class Anchor(models.TextChoices):
        AGREED = "agreed", "Agreed by the parties"
        FIRST_THURSDAY = "first-thursday"
        FIRST_FRIDAY = "first-friday"
        SECOND_WEDNESDAY = "second-wednesday"
        THIRD_FRIDAY = "third-friday"
        FOURTH_TUESDAY = "fourth-tuesday"
        FOURTH_WEDNESDAY = "fourth-wednesday"
        FIFTH_DAY = "fifth-day"
        MONTH_END = "month-end"

    class Roll(models.TextChoices):
        FOLLOWING = "following"
        PRECEDING = "preceding"
        FEDERAL_RESERVE = "federal-reserve", "Following, but preceding on a Federal Reserve holiday"
        MODIFIED = "modified", "Modified following"
        MODIFIED_YEAR_END = "modified-year-end", "Modified following, but following at the year's end"
        NONE = "none", "The agreed date must be a business day"

    product = models.ForeignKey(Product, models.PROTECT, related_name="terms")
    segment = models.CharField(max_length=20, choices=Segment, default=Segment.DERIVATIVES)
    delivery_segment = models.CharField(
        max_length=20, choices=Segment, blank=True, help_text="If it moves to another to be delivered."
    )
    quarterly = models.PositiveSmallIntegerField("listed months of the March cycle", default=0)
    serial = models.PositiveSmallIntegerField("other listed months", default=0)
    tenors = ArrayField(
        models.PositiveSmallIntegerField(),
        default=list,
        blank=True,
        help_text="In months, if listed by tenor.",
    )
    anchor = models.CharField(max_length=20, choices=Anchor)
    roll = models.CharField(max_length=20, choices=Roll, default=Roll.FOLLOWING)
    last_trading_roll = models.CharField(max_length=20, choices=Roll, blank=True, help_text="If it differs.")
    last_trading_lag = models.SmallIntegerField(default=0)
    expiry_lag = models.SmallIntegerField(default=0)
    settlement_lag = models.SmallIntegerField(default=1)
    start_lag = models.PositiveSmallIntegerField(default=0, help_text="From a swap's trade to its start.")
    shortest_days = models.PositiveSmallIntegerField(default=0)
    longest_days = models.PositiveSmallIntegerField(null=True, blank=True)
    longest_months = models.PositiveSmallIntegerField(null=True, blank=True)
    strikes_each_side = models.PositiveSmallIntegerField(default=0)
    strike_step = models.DecimalField(
        **PRICE,
        null=True,
        blank=True,
        validators=[POSITIVE, AT_MOST_A_PRICE],
        help_text="The operator's figure.",
    )

    class Meta(DatedRule.Meta):
        verbose_name_plural = "product terms"
        ordering = ["product", "effective_from"]
        constraints = [models.UniqueConstraint(name="one_terms_a_day", fields=["product", "effective_from"])]

    def __str__(self) -> str:
        return say(
            "{product} from {effective_from}", product=self.product_id, effective_from=self.effective_from
        )

    def clean(self) -> None:
        if self.anchor and self.by_month != bool(self.quarterly or self.serial):
            raise ValidationError("A product either lists months, or has an agreed expiry.")

    @property
    def by_month(self) -> bool:
        return self.anchor != self.Anchor.AGREED


class ProductStatus(DatedRule):
    """A product has not started before its first status."""

    class Status(models.TextChoices):
        ACTIVE = "active"
        RUN_OFF = "run-off", "Lists no new expiries"
        SUSPENDED = "suspended"
        CANCELLED = "cancelled", sense("Cancelled|a product")

    product = models.ForeignKey(Product, models.PROTECT, related_name="statuses")
    status = models.CharField(max_length=20, choices=Status)
    spared_expiry = models.CharField(
        max_length=7,
        blank=True,
        validators=[RegexValidator(r"\A\d{4}-(0[1-9]|1[0-2])\Z", "Write a month, such as 2019-09.")],
        help_text="A month that still trades during a suspension.",
    )

    class Meta(DatedRule.Meta):
        verbose_name_plural = "product statuses"
        ordering = ["product", "effective_from"]
        constraints = [models.UniqueConstraint(name="one_status_a_day", fields=["product", "effective_from"])]

    def __str__(self) -> str:
        return say(
            "{product} {status} from {effective_from}",
            product=self.product_id,
            status=self.in_words,
            effective_from=self.effective_from,
        )

    @property
    def in_words(self) -> str:
        """For the middle of a sentence."""
        is_run_off = self.status == self.Status.RUN_OFF
        return coded(self.status, say("being run off") if is_run_off else lowered(self.get_status_display()))


class Suspension(Rule):
    """A share that the exchange has suspended. Its delivered future settles in cash if this covers its last trading day."""

    underlying = models.CharField("share", **CODE)
    first_day = models.DateField()
    last_day = models.DateField(null=True, blank=True)

    class Meta(Rule.Meta):
        verbose_name = "suspended share"
        ordering = ["-first_day"]

    def __str__(self) -> str:
        return say("{underlying} from {first_day}", underlying=self.underlying, first_day=self.first_day)


class Bond(Rule):
    code = models.CharField(**CODE, primary_key=True)
    coupon = models.DecimalField(
        **PERCENT, validators=[MinValueValidator(0)], help_text="Percent, paid yearly."
    )
    maturity = models.DateField()

    class Meta(Rule.Meta):
        ordering = ["maturity"]

    def __str__(self) -> str:
        return self.code
