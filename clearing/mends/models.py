from django.conf import settings
from django.db import models

from clearing.trades.models import Trade
from core import money
from core.db import guards, texts
from core.db.fields import MONEY, PRICE
from core.models import Book, Proposal
from core.templatetags.figures import paid
from instruments.models import Series
from members.models import Account, Member
from settlement.models import Obligation


class Mend(models.Model):
    """The putting right of one mistake. It names the original, and rewrites nothing."""

    class Kind(models.TextChoices):
        ANNULMENT = "annulment", "Annulment of a trade"
        CORRECTION = "correction", "Correction of a trade's terms"
        FINAL_PRICE = "final-price", "Correction of a final price"
        PAYMENT = "payment", "Payment made another way"
        ADJUSTMENT = "adjustment"

    kind = models.CharField(max_length=20, choices=Kind)
    date = models.DateField(db_index=True, help_text="The day that was open.")
    at = models.DateTimeField("when")
    subject = texts.SentenceField(
        max_length=120, blank=True, help_text="The trade, the series or the bank's reference."
    )
    reason = texts.SentenceField(max_length=500)
    made_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    proposal = models.OneToOneField(Proposal, models.PROTECT, null=True, blank=True, related_name="mend")
    trade = models.OneToOneField(Trade, models.PROTECT, null=True, blank=True, related_name="mend")
    replacement = models.OneToOneField(Trade, models.PROTECT, null=True, blank=True, related_name="replacing")
    obligation = models.ForeignKey(Obligation, models.PROTECT, null=True, blank=True, related_name="+")

    class Meta:
        ordering = ["-pk"]
        triggers = [guards.append_only()]

    def __str__(self) -> str:
        return f"M-{self.pk}"


class MendLine(models.Model):
    """What a mend moves for one account, or for one of the house's books. A positive amount is paid to it."""

    mend = models.ForeignKey(Mend, models.PROTECT, related_name="lines")
    member = models.ForeignKey(Member, models.PROTECT, null=True, blank=True, related_name="+")
    account = models.ForeignKey(Account, models.PROTECT, null=True, blank=True, related_name="+")
    book = models.CharField(max_length=20, choices=Book, blank=True)
    series = models.ForeignKey(Series, models.PROTECT, null=True, blank=True, related_name="+")
    quantity = models.BigIntegerField("contracts", default=0)
    amount = models.DecimalField(**MONEY, default=money.ZERO)

    class Meta:
        verbose_name = "line of a mend"
        verbose_name_plural = "what it moves"
        ordering = ["pk"]
        triggers = [guards.append_only()]

    def __str__(self) -> str:
        return f"{self.mend} {self.owner}"

    @property
    def owner(self) -> str:
        return str(self.account or self.member or self.book)

    def get_amount_display(self) -> str:
        return paid(self.amount)


class MendedPrice(models.Model):
    """A series' right final price. The close's own mark stays as it was."""

    mend = models.ForeignKey(Mend, models.PROTECT, related_name="prices")
    series = models.ForeignKey(Series, models.PROTECT, related_name="mended_prices")
    previous = models.DecimalField("price before", **PRICE)
    price = models.DecimalField(**PRICE)

    class Meta:
        ordering = ["pk"]
        triggers = [guards.append_only()]

    def __str__(self) -> str:
        return f"{self.mend} {self.series}"
