"""Where each account stands on the first morning of books that were opened from files."""

from collections import defaultdict
from datetime import date
from decimal import Decimal

from django.db.models import F, Q, QuerySet, Sum
from django.utils.translation import gettext as _

from clearing.day.services import equity_accounts
from clearing.margin.portfolio import Stake
from clearing.trades.models import Leg
from collateral.models import Asset, Cover, Holding, Purpose
from collateral.services.valuation import Valuation
from core import money
from core.models import Line
from core.web.reports import Report
from gateways.services.books import OPENING
from instruments.models import Series
from members.models import Account


def stakes(accounts: QuerySet[Account]) -> dict[str, list[Stake]]:
    """What each brought, whatever it has done since."""
    legs = Leg.objects.filter(kind=Leg.Kind.OPENING, account__in=accounts).order_by()
    series = Series.objects.filter(pk__in=legs.values("series")).select_related("product").in_bulk()
    found = defaultdict(list)
    for code, pk, quantity, price in legs.values_list("account__code", "series", "quantity", "price"):
        found[code].append(Stake(series[pk], quantity, quantity * price))
    return found


def collateral(accounts: QuerySet[Account], day: date) -> dict[str, Decimal]:
    """The position collateral that each brought, as that close would count it. All are valued, since they share caps."""
    lines = Line.objects.filter(entry__key__startswith=OPENING, book=Purpose.POSITION)
    owners = Account.objects.filter(code__in=lines.values("owner")).select_related("member")
    by_code, assets = {one.code: one for one in owners}, Asset.objects.in_bulk()
    held = [
        Holding(
            account=by_code[code],
            asset=assets[asset],
            quantity=-total,
            reserved=money.ZERO,
            counted=money.ZERO,
        )
        for code, asset, total in lines.values_list("owner", "asset").annotate(Sum("amount"))
        if total
    ]
    Valuation(day).apply(held, {*equity_accounts.opened_with_other().filter(account__equity_only=True)})
    wanted, found = {*accounts.values_list("code", flat=True)}, defaultdict[str, Decimal](Decimal)
    for one in (one for one in held if one.account.code in wanted):
        found[one.account.code] += one.counted
    return found


def first_morning() -> Report:
    """The shortest of cover first."""
    covers = Cover.objects.filter(~Q(margin=0) | ~Q(position=0) | ~Q(unvalued=""))
    found = covers.order_by(F("position") - F("margin"), "account__code").values_list(
        "account__code", "member__code", "margin", "position", "unvalued"
    )
    rows = [
        (account, member, None if why else margin, held, None if why else max(margin - held, money.ZERO), why)
        for account, member, margin, held, why in found
    ]
    columns = {
        "account": _("Account"),
        "member": _("Member"),
        "margin": _("Margin"),
        "collateral": _("Collateral"),
        "short": _("Short"),
        "unvalued": _("Cannot be valued"),
    }
    note = _("Securities count at their latest stored price, which may be later than the opening close.")
    if any(row[4] for row in rows):
        note += " " + _("The first close calls in cash whatever is still short.")
    return Report(
        "opening",
        _("Margin and cover"),
        columns,
        rows,
        _("No account holds anything yet."),
        note=note,
        in_pesos=("margin", "collateral", "short"),
    )
