"""The calls that are not met, each with what it lacks now, in one query."""

from django.db.models import Case, DecimalField, F, Func, OuterRef, QuerySet, Subquery, When
from django.db.models.functions import Coalesce

from collateral.models import MEMBER_PURPOSES, Call, Cover, Purpose
from core import money


def live_calls() -> QuerySet[Call]:
    """`lacking` is as `collateral.services.calls.lacking` gives it for one."""
    held = Case(
        *(When(purpose=purpose, then=_guarantee(purpose)) for purpose in MEMBER_PURPOSES),
        default=F("account__cover__position") + F("account__cover__extraordinary"),
    )
    return Call.objects.filter(ended_at=None).annotate(lacking=F("target") - Coalesce(held, money.ZERO))


def _guarantee(purpose: Purpose) -> Subquery:
    posted = Cover.objects.filter(
        member=OuterRef("account__member"),
        account__segment=OuterRef("account__segment"),
        **{f"{purpose.field}__gt": 0},
    )
    return Subquery(
        posted.order_by().values(total=Func(purpose.field, function="sum", output_field=DecimalField()))
    )
