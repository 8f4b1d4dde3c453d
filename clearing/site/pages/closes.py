"""A close's page."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

from django.db.models import Count, Q, Sum
from django.utils.translation import gettext as _

from clearing.day.models import AccountClose, Close, Session
from clearing.oversight.models import StressResult
from clearing.site.pages import parts, tables
from clearing.trades.models import Leg, Mark
from core import money
from core.web.cells import Amount, Linked, Paid
from core.web.pages import Figure, Happening, Page, Part, Tab, tab_of, worded
from core.web.reports import Report
from members.models import Member
from settlement.models import Obligation, Round
from settlement.selectors import waiting


class ClosePage(Page):
    model = Close
    fields = ()

    @cached_property
    def rounds(self) -> list[Round]:
        """As in its statements: those from this close until the next."""
        following = Close.objects.filter(date__gt=self.record.date).values_list("date", flat=True).last()
        rounds = Round.objects.filter(pay_date__gt=self.record.date)
        return list(rounds.filter(pay_date__lte=following) if following else rounds)

    @cached_property
    def by_member(self) -> list[Any]:
        rows = AccountClose.objects.filter(date=self.record.date).order_by().values("account__member")
        return list(
            rows.annotate(
                margins=Sum("margin"),
                calls=Sum("call"),
                accounts=Count("pk"),
                unvalued=Count("pk", filter=~Q(unvalued="")),
            )
        )

    def badge(self) -> str:
        return "settled" if all(one.status == Round.Status.SETTLED for one in self.rounds) else "published"

    def state(self) -> Iterator[Any]:
        close = self.record
        yield worded(
            _("It was published at {at}, and its figures can no longer change."), at=close.published_at
        )
        unsettled = [one for one in self.rounds if one.status != Round.Status.SETTLED]
        for one in unsettled:
            yield worded("{round}: {why}", round=one, why=waiting.of_round(one))
        if not unsettled:
            yield _("All its cash is settled.") if self.rounds else _("It left no cash to pay.")
        obligations = Obligation.objects.filter(round__in=self.rounds)
        yield parts.gap(obligations.aggregate(net=Sum("amount", default=money.ZERO))["net"])
        if unvalued := self._total("unvalued"):
            yield worded(
                _("Accounts that kept their last margin, since they could not be valued: {number}."),
                number=unvalued,
            )

    def figures(self) -> Iterator[Figure]:
        margins, payments = tab_of(self.record, "margins"), tab_of(self.record, "payments")
        note = worded(_("Accounts: {number}"), number=self._total("accounts"))
        yield Figure(_("Margin"), Amount(self._total("margins") + money.ZERO, margins), note)
        yield Figure(_("Called"), Amount(self._total("calls") + money.ZERO, margins))
        cash = Obligation.objects.filter(round__in=self.rounds).aggregate(
            debtors=Sum("amount", filter=Q(amount__lt=0), default=money.ZERO),
            creditors=Sum("amount", filter=Q(amount__gt=0), default=money.ZERO),
        )
        yield Figure(_("Debtors pay"), Amount(abs(cash["debtors"]), payments))
        yield Figure(_("Creditors receive"), Amount(cash["creditors"], payments))

    def happenings(self) -> Iterator[Happening]:
        house = parts.the_house()
        for session in Session.objects.filter(date=self.record.date).exclude(closed_at=None):
            assert session.closed_at
            yield Happening(session.closed_at, worded(_("{session} ended."), session=session), house)
        yield Happening(self.record.published_at, _("The close was published."), house)
        for one in self.rounds:
            if one.settled_at:
                yield Happening(one.settled_at, worded(_("{round} was settled."), round=one), house)

    def links(self) -> Iterator[Linked]:
        yield parts.route(_("The close's file"), "close-file", self.record.date)

    def overview(self) -> list[Part]:
        day, margins = self.record.date, {one["account__member"]: one for one in self.by_member}
        nets = dict(
            Obligation.objects.filter(round__in=self.rounds)
            .order_by()
            .values_list("member")
            .annotate(Sum("amount"))
        )
        rows = [
            (
                member,
                *(
                    Amount(margins.get(member.pk, {}).get(name, money.ZERO), statement.url)
                    for name in ("margins", "calls")
                ),
                Paid(nets.get(member.pk), tab_of(self.record, "payments")),
                statement,
            )
            for member in Member.objects.all()
            for statement in [parts.route(_("Statement"), "statement", day, member.code)]
        ]
        columns = {
            "member": _("Member"),
            "margin": _("Margin"),
            "call": _("Called"),
            "net": _("Net"),
            "statement": _("Statement"),
        }
        note = _(
            "A member's margin is that of its own accounts. A clearing member's net includes those that it clears for."
        )
        obligations = list(Obligation.objects.filter(round__in=self.rounds).values_list("pk", flat=True))
        return [
            Report("members", _("Members"), columns, rows, _("There is no member."), note=note),
            tables.concepts_of_all(obligations, tab_of(self.record, "payments")),
        ]

    def tabs(self) -> dict[str, Tab]:
        day = self.record.date
        margins = AccountClose.objects.filter(date=day).order_by("-call", "-margin", "account_id")
        return {
            "margins": Tab(_("Margins"), lambda: [tables.margins(margins)]),
            "prices": Tab(
                _("Prices"), lambda: [tables.marks(Mark.objects.filter(date=day).order_by("series__code"))]
            ),
            "trades": Tab(_("Trades"), lambda: [tables.legs(Leg.objects.filter(date=day))]),
            "payments": Tab(
                _("Payments"), lambda: [tables.obligations(Obligation.objects.filter(round__in=self.rounds))]
            ),
            "stress": Tab(_("Stress"), lambda: [tables.stress(StressResult.objects.filter(date=day))]),
        }

    def _total(self, name: str) -> Any:
        return sum(one[name] for one in self.by_member)
