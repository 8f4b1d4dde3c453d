from datetime import date
from typing import Any

from django.db.models.signals import post_save
from django.dispatch import receiver

from collateral.models import Haircut, Holding, Request
from collateral.services import calls, holdings, income, reopening, requests  # noqa: F401  (one registers what reopens)
from core import clock, money, outbox
from instruments.models import Fixing, Price
from instruments.services.market_data import prices_changed

outbox.job("collateral.advance_request", "Advance a request for collateral")(requests.advance)
outbox.job("collateral.chase_call", "Chase a call")(calls.chase_one)
outbox.job("collateral.claim_income", "Claim an asset's coupon or dividend")(income.claim)
outbox.job("collateral.claim_incomes", "Claim coupons and dividends")(income.claim_all)
outbox.job("collateral.income_answered", "Act on an issuer's payment")(income.answered)


@outbox.job("collateral.transfer_answered", "Act on the answer to a transfer of collateral")
def transfer_answered(transfer_id: int) -> None:
    for pk in Request.objects.filter(transfer=transfer_id).values_list("pk", flat=True):
        requests.advance(pk)


@outbox.job("collateral.revalue", "Revalue collateral")
def revalue() -> None:
    holdings.revalue_securities()


@receiver(prices_changed, sender=Price)
@receiver(prices_changed, sender=Fixing)
@receiver(post_save, sender=Haircut)
def reprice(**_: Any) -> None:
    if Holding.objects.exclude(asset=money.CASH).exists():
        outbox.enqueue("collateral.revalue")


@receiver(prices_changed, sender=Fixing)
def look_for_dividends(since: date, **_: Any) -> None:
    """One may be loaded after its day has begun."""
    if Fixing.objects.filter(name__startswith="DIVIDEND:", date__range=(since, clock.today())).exists():
        outbox.enqueue_once("collateral.claim_incomes")
