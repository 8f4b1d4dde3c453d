import datetime
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from django.db.models import OuterRef, Q, QuerySet, Subquery, Sum
from django.utils.translation import gettext as _

from clearing.day.models import AccountClose, Close, PositionClose
from clearing.margin import attribution
from clearing.margin.explain import Tree, explain
from clearing.mends.models import MendedPrice, MendLine
from clearing.risk.inputs import Model
from clearing.trades.models import Mark
from core import money
from core.web.reports import Report
from members.models import Member
from members.selectors import in_structure, visible
from settlement.models import CashFlow, Obligation, Round


def closes(user: Any) -> QuerySet[Close]:
    rows = Close.objects.defer("model")
    return rows if user.is_active and (user.is_staff or user.member_id) else rows.none()


def margins(user: Any) -> QuerySet[AccountClose]:
    return visible(user, AccountClose.objects.select_related("account"), "account__member")


def prices(user: Any) -> QuerySet[Mark]:
    """Those that each close used. They are public."""
    mended = MendedPrice.objects.filter(
        series=OuterRef("series"), series__final_day=OuterRef("date")
    ).order_by("-pk")
    rows = Mark.objects.select_related("series").annotate(mended_price=Subquery(mended.values("price")[:1]))
    return rows.order_by("-date", "series__code") if user.is_active else rows.none()


def explanation(margin: AccountClose, model: Model | None = None) -> Tree:
    """From the inputs stored with the close, so that no later change to a price or a rule alters it."""
    model = model or Model.from_json(Close.objects.get(date=margin.date).model)
    if margin.unvalued:
        tree = explain(model, (), money.ZERO)
        kept = str(margin.margin)
        return tree | {"margin": kept, "parts": tree["parts"] | {"kept": kept}, "unvalued": margin.unvalued}
    held = PositionClose.objects.filter(date=margin.date, account=margin.account_id)
    return explain(model, held.values_list("series__code", "quantity"), margin.unsettled_gain)


def why_changed(margin: AccountClose) -> Report:
    """Positions change first, then prices, then parameters, so the three parts add up to the change."""
    now, *earlier = Close.objects.filter(date__lte=margin.date)[:2]
    model, before = Model.from_json(now.model), Model.from_json((earlier[0] if earlier else now).model)
    was = AccountClose.objects.filter(
        account=margin.account_id, date__in=[one.date for one in earlier]
    ).first()
    start, gain = (was.margin, was.unsettled_gain) if was else (money.ZERO, money.ZERO)
    held = PositionClose.objects.filter(date=margin.date, account=margin.account_id).values_list(
        "series__code", "quantity"
    )
    traded = attribution.margin(attribution.blend(model, before, earlier_prices=True), held, gain)
    priced = attribution.margin(
        attribution.blend(model, before, earlier_prices=False), held, margin.unsettled_gain
    )
    if margin.unvalued:
        traded = priced = margin.margin
    rows = [
        (_("Margin at the close before"), start),
        (_("Trades and expiries"), traded - start),
        (_("Prices and time"), priced - traded),
        (_("Parameters"), margin.margin - priced),
        (_("Margin"), margin.margin),
    ]
    return Report(
        "change",
        _("Why it changed"),
        {"cause": _("Cause"), "amount": _("Amount")},
        rows,
        "",
        in_pesos=["amount"],
    )


@dataclass(frozen=True)
class Statement:
    """A member's close, with those of the members that it clears for. It reads only published rows."""

    member: Member
    close: Close

    @property
    def date(self) -> datetime.date:
        return self.close.date

    @property
    def pay_date(self) -> datetime.date:
        return self.close.pay_date

    @property
    def obligations(self) -> QuerySet[Obligation]:
        return self.member.obligations.filter(round__in=self._rounds).select_related(
            "round", "member", "transfer"
        )

    @cached_property
    def _rounds(self) -> list[int]:
        """Those from this close until the next: its own, and what deliveries and defaults settled meanwhile."""
        following = Close.objects.filter(date__gt=self.date).values_list("date", flat=True).last()
        rounds = Round.objects.filter(pay_date__gt=self.date, pay_date__lte=following or datetime.date.max)
        return list(rounds.values_list("pk", flat=True))

    @property
    def flows(self) -> QuerySet[CashFlow]:
        """A clearing member's are those that it paid or was paid, whoever clears for their accounts now."""
        whose = self._own if self.member.clearer_id else Q(obligation__member=self.member)
        flows = CashFlow.objects.filter(whose, obligation__round__in=self._rounds)
        return flows.select_related("obligation__round", "account__member").order_by("account__code", "pk")

    @property
    def by_member(self) -> QuerySet[Any]:
        totals = self.flows.values(
            "account__member", "account__member__code", "account__member__name"
        ).annotate(amount=Sum("amount"))
        return totals.order_by("account__member__code")

    @property
    def margins(self) -> QuerySet[AccountClose]:
        return (
            AccountClose.objects.filter(self._own, date=self.date)
            .select_related("account")
            .order_by("account__code")
        )

    @property
    def positions(self) -> QuerySet[Any]:
        price = Mark.objects.filter(date=self.date, series=OuterRef("series")).values("price")
        rows = PositionClose.objects.filter(self._own, date=self.date).annotate(price=Subquery(price))
        return rows.select_related("account", "series").order_by("account__code", "series__code")

    @property
    def mends(self) -> QuerySet[MendLine]:
        """Those made while this day was open. Their cash is in the round that it joined."""
        rows = MendLine.objects.filter(
            in_structure(self.member.pk, "member"), mend__date__range=(self._since, self.date)
        )
        return rows.select_related("mend", "member", "account", "series")

    @property
    def _since(self) -> datetime.date:
        """A mend may be dated on a day that was then closed as a holiday."""
        before = Close.objects.filter(date__lt=self.date).values_list("date", flat=True).first()
        return before + datetime.timedelta(days=1) if before else datetime.date.min

    def rows(self) -> list[tuple[Any, ...]]:
        """The whole statement as one table, under `ROW_HEADER`."""
        return [
            *(("obligation", "", one.round.session, None, None, one.amount) for one in self.obligations),
            *(
                ("cash", one.account.code, f"{one.concept} {one.reference}".strip(), None, None, one.amount)
                for one in self.flows
            ),
            *(
                ("margin", one.account.code, item, None, None, getattr(one, item))
                for one in self.margins
                for item in ("margin", "collateral", "call")
            ),
            *(
                (
                    "position",
                    one.account.code,
                    one.series.code,
                    one.quantity,
                    one.price,
                    one.amount + one.premium,
                )
                for one in self.positions
            ),
            *(
                (
                    "mend",
                    one.owner,
                    f"{one.mend} {one.mend.kind} {one.series or ''}".strip(),
                    one.quantity,
                    None,
                    one.amount,
                )
                for one in self.mends
            ),
        ]

    ROW_HEADER = ("section", "account", "item", "quantity", "price", "amount")

    @property
    def _own(self) -> Q:
        return in_structure(self.member.pk, "account__member")
