from django.db import models

from collateral.models.assets import Asset
from core.db import guards
from core.db.fields import MONEY, PRICE
from core.facts import say
from gateways.models import Transfer


class Income(models.Model):
    """What an issuer pays on securities that the house holds."""

    class Kind(models.TextChoices):
        COUPON = "coupon"
        PRINCIPAL = "principal"
        DIVIDEND = "dividend"

    asset = models.ForeignKey(Asset, models.PROTECT, related_name="+")
    kind = models.CharField(max_length=10, choices=Kind)
    date = models.DateField(help_text="It is paid on what was held as this day began.")
    rate = models.DecimalField(**PRICE, help_text="Pesos for each share, or for each 100 of nominal.")
    quantity = models.DecimalField(**MONEY)
    transfer = models.OneToOneField(Transfer, models.PROTECT, related_name="income")
    credited_at = models.DateTimeField(null=True, blank=True)

    class Meta:
        verbose_name = "payment by an issuer"
        verbose_name_plural = "coupons and dividends"
        ordering = ["-pk"]
        triggers = [guards.never_deleted(), guards.fixed("asset", "kind", "date")]

    def __str__(self) -> str:
        return say(
            "{kind} of {asset} on {date}", kind=self.get_kind_display(), asset=self.asset_id, date=self.date
        )
