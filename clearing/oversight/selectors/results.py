from typing import Any

from django.db.models import QuerySet

from clearing.oversight.models import Draw, FundSizing, StressResult
from members.selectors import visible


def stress_results(user: Any) -> QuerySet[StressResult]:
    return visible(user, StressResult.objects.select_related("member"), "member")


def fund_sizings(user: Any) -> QuerySet[FundSizing]:
    return visible(user, FundSizing.objects.select_related("member"), "member")


def draws(user: Any) -> QuerySet[Draw]:
    return visible(user, Draw.objects.select_related("account"), "account__member")
