"""Oversight's results as tables and charts, for its pages and commands alike."""

from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any

from django.db.models import QuerySet, Sum
from django.urls import reverse
from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from clearing.oversight.models import Default, Draw, Seizure, StressResult
from clearing.oversight.selectors.backtest import Backtest, Tally
from clearing.oversight.services.fund import Share
from collateral.models import Request
from core import ledger, money, wording
from core.facts import coded, say
from core.models import Book
from core.templatetags.figures import lot
from core.web import charts
from core.web.cells import Amount, Signed
from core.web.charts import Bar
from core.web.pages import worded
from core.web.reports import Report
from instruments.models import MarginEdition, MarginParameters, Segment
from members.models import Account
from members.selectors import in_structure

PARAMETERS = ("fluctuation", "scenarios", "volatility_shift", "spread_factor", "spread_minimum", "trigger")


def _in_pesos(caption: str) -> str:
    return _("{caption}, in COP").format(caption=caption)


def summary(
    name: str, title: str, tests: Iterable[tuple[Any, Backtest | Tally]], *, of_accounts: bool = False
) -> Report:
    """What a group would need is a fluctuation, in percent. What an account would need is a margin."""
    columns = {
        "subject": _("Subject"),
        "history": _("History"),
        "days": _("Days"),
        "trials": _("Trials"),
        "breaches": _("Breaches"),
        "coverage": _("Coverage, %"),
        "kupiec": _("Kupiec's ratio"),
        "p_value": _("p-value"),
        "needed_99": _("Needed for 99%"),
        "needed_99_5": _("Needed for 99.5%"),
    }
    tallies = ((subject, test.tally if isinstance(test, Backtest) else test) for subject, test in tests)
    rows = [
        (
            *(subject, test.name, test.days, test.trials, test.breaches, test.coverage),
            *(Decimal(f"{figure:.4f}") for figure in test.kupiec),
            *(test.needed("99"), test.needed("99.5")),
        )
        for subject, test in tallies
    ]
    needed = ("needed_99", "needed_99_5")
    if not of_accounts:
        columns |= {one: _("{label}, %").format(label=columns[one]) for one in needed}
    return Report(
        name, title, columns, rows, _("There is too little history."), in_pesos=needed if of_accounts else ()
    )


def breaches(test: Backtest, *, of_account: bool = False) -> Report:
    title = _("{name}: breaches over {days} day(s)").format(name=test.name, days=test.days)
    drawn = [Bar(one.end, one.size, one.size > one.cover, one.cover) for one in test.trials]
    columns = {"start": _("From"), "end": _("To")}
    if of_account:
        columns |= {"loss": _("Loss"), "margin": _("Margin")}
        chart = charts.bars(_in_pesos(_("Loss against margin")), drawn)
    else:
        columns |= {"move": _("Move, %")}
        chart = charts.bars(_("Size of each move against the fluctuation, in percent"), drawn)
    rows = [
        (one.start, one.end, money.rounded(one.outcome), one.cover)[: len(columns)] for one in test.breaches
    ]
    return Report(
        f"breaches-{test.days}", title, columns, rows, _("No breach."), chart, in_pesos=("loss", "margin")
    )


def how_stress_adds_up() -> str:
    return _(
        "The loss is set against collateral account by account, and the scenario moves the collateral's "
        "price too. What a client has to spare covers nobody else, and neither does another segment's "
        "collateral or the default fund. So a member can hold more than it loses, and still have a loss "
        "beyond collateral."
    )


def traced(result: StressResult, value: Decimal) -> Amount:
    """For staff, it leads to the accounts behind it."""
    return Amount(value, reverse("stress", query={"day": result.date.isoformat(), "result": result.pk}))


def stress_by_account(result: StressResult, figures: Mapping[int, tuple[Decimal, Decimal]]) -> Report:
    accounts = Account.objects.select_related("member").in_bulk(figures)
    rows = [
        (
            accounts[pk],
            Account.Kind(accounts[pk].kind),
            accounts[pk].member,
            Signed(loss, "{amount}", _("Gains {amount}")),
            Amount(loss - short),
            Signed(short, "{amount}", _("{amount} to spare")),
        )
        for pk, (loss, short) in sorted(figures.items(), key=lambda pair: (-pair[1][1], pair[0]))
    ]
    columns = {
        "account": _("Account"),
        "kind": _("Kind"),
        "member": _("Member"),
        "loss": _("Loss"),
        "collateral": _("Collateral after the move"),
        "uncovered": _("Beyond collateral"),
    }
    pattern = _(
        "Under {scenario}, {member} lost {loss} in the {segment} segment, and {uncovered} of it was beyond "
        "collateral. The worst accounts come first. They are worked out with today's collateral and debts, "
        "so they add up to that only if those have not changed."
    )
    note = worded(
        pattern,
        scenario=wording.local(result.scenario),
        member=result.member,
        segment=Segment(result.segment),
        loss=Amount(result.loss),
        uncovered=Amount(result.uncovered),
    )
    return Report("accounts", _("The accounts behind it"), columns, rows, _("Nothing."), note=note)


def stress(results: QuerySet[StressResult], *, for_staff: bool = False) -> Report:
    found = list(results.select_related("member"))
    rows = [
        (
            *(one.date, Segment(one.segment), one.member, one.scenario),
            *(traced(one, value) if for_staff else value for value in (one.loss, one.uncovered)),
        )
        for one in found
    ]
    worst = {one.member.code: one.uncovered for one in reversed(found)}
    drawn = [Bar(*pair) for pair in sorted(worst.items(), key=lambda pair: -pair[1])]
    columns = {
        "date": _("Close of"),
        "segment": _("Segment"),
        "member": _("Member"),
        "scenario": _("Scenario"),
        "loss": _("Loss"),
        "uncovered": _("Beyond collateral"),
    }
    chart = charts.bars(_in_pesos(_("Worst loss beyond collateral")), drawn)
    return Report(
        "stress",
        _("Stress results"),
        columns,
        rows,
        _("No scenario gives a loss."),
        chart,
        note=how_stress_adds_up(),
        in_pesos=() if for_staff else ("loss", "uncovered"),
    )


def fund(shares: Sequence[Share]) -> Report:
    columns = {
        "segment": _("Segment"),
        "member": _("Member"),
        "size": _("Two largest losses"),
        "risk": _("Worst loss beyond collateral"),
        "minimum": _("Minimum"),
        "share": _("Contribution"),
        "posted": _("Posted"),
    }
    rows = [(Segment(one.segment), one.member, *one[2:]) for one in shares]
    drawn = [
        Bar(one.member.code, one.share, one.share > one.posted, one.posted) for one in shares if one.share
    ]
    chart = charts.bars(_in_pesos(_("Each share, against what is posted")), drawn)
    return Report(
        "fund",
        _("Default fund"),
        columns,
        rows,
        _("There is no stress result and no minimum."),
        chart,
        in_pesos=list(columns)[2:],
    )


def impact(present: Mapping[str, Decimal], proposed: Mapping[str, Decimal]) -> Report:
    columns = {
        "member": _("Member"),
        "present": _("Present"),
        "proposed": _("Proposed"),
        "change": _("Change"),
    }
    rows = [
        (member, margin, proposed[member], proposed[member] - margin) for member, margin in present.items()
    ]
    chart = charts.bars(
        _in_pesos(_("Proposed margin, against the present one")),
        [Bar(m, new, new > old, old) for m, old, new, _c in rows],
    )
    return Report(
        "impact",
        _("Each member's margin"),
        columns,
        rows,
        _("No position is held."),
        chart,
        note=_(
            "A member's figure is that of its own and its clients' accounts, without the members that it clears for."
        ),
        in_pesos=list(columns)[1:],
    )


def left_out(edition: MarginEdition, rows: Sequence[tuple[str, int]]) -> Report:
    title = say("Warning: the edition of {day} leaves out series that are held", day=edition.effective_from)
    note = _("They keep their last parameters, and take only trades that reduce positions.")
    return Report("left-out", title, {"series": _("Series"), "accounts": _("Accounts")}, rows, "", note=note)


def _named(row: Any, name: str) -> str:
    return coded(name, row._meta.get_field(name).verbose_name)


def differences(first: MarginEdition, second: MarginEdition, fluctuations: Mapping[str, Decimal]) -> Report:
    """`fluctuations` are tried on the second."""

    def figures(edition: MarginEdition) -> dict[tuple[str, str], Any]:
        rows = {
            (row.name, _named(row, name)): getattr(row, name)
            for row in edition.parameters.all()
            for name in PARAMETERS
        }
        for rule in edition.offsets.all():
            rows |= {
                (str(rule), _named(rule, name)): getattr(rule, name)
                for name in ("credit", "first_ratio", "second_ratio", "order")
            }
        return rows

    old, new = figures(first), figures(second)
    new |= {(group, _named(MarginParameters, "fluctuation")): one for group, one in fluctuations.items()}
    rows = [(*key, old.get(key), new.get(key)) for key in old | new if old.get(key) != new.get(key)]
    columns = {
        "name": _("Name"),
        "figure": _("Figure"),
        "first": first.effective_from,
        "second": _("As tried") if fluctuations else second.effective_from,
    }
    return Report(
        "differences", _("What differs"), columns, rows, _("The two editions have the same figures.")
    )


def draws(found: Iterable[Draw]) -> Report:
    rows, totals = [], dict.fromkeys(Draw.Layer, money.ZERO)
    for one in found:
        amount = Signed(one.amount, "{amount}", _("Gets back {amount}"))
        rows.append((Segment(one.segment), Draw.Layer(one.layer), one.account, amount))
        totals[Draw.Layer(one.layer)] += one.amount
    short = {  # the layers' own names would run into each other
        Draw.Layer.CLIENT: _("Clients"),
        Draw.Layer.MARGIN: _("Margin"),
        Draw.Layer.GUARANTEES: _("Other guarantees"),
        Draw.Layer.CONTRIBUTION: _("Contribution"),
        Draw.Layer.HOUSE: _("The house"),
        Draw.Layer.SURVIVORS: _("Other members"),
        Draw.Layer.UNFUNDED: _("Not covered"),
    }
    drawn = [Bar(short[one], total, one == Draw.Layer.UNFUNDED) for one, total in totals.items() if total]
    columns = {"segment": _("Segment"), "layer": _("Layer"), "account": _("Account"), "amount": _("Amount")}
    return Report(
        "draws",
        _("Who bears the loss"),
        columns,
        rows,
        _("No loss is applied."),
        charts.bars(_in_pesos(_("By layer")), drawn),
    )


def final_account(default: Default, remaining: Sequence[str]) -> Report:
    """Who has borne what, after refunds."""
    sums: dict[tuple[str, str, str], list[Decimal]] = {}
    for one in default.draws.select_related("account"):
        key = one.segment, one.layer, one.account.code if one.account else ""
        sums.setdefault(key, [money.ZERO, money.ZERO])[one.amount < 0] += abs(one.amount)
    rows: list[tuple[Any, ...]] = [
        (Segment(segment), Draw.Layer(layer), account, drawn, refunded, drawn - refunded)
        for (segment, layer, account), (drawn, refunded) in sorted(
            sums.items(), key=lambda row: (row[0][0], Draw.Layer.values.index(row[0][1]), row[0][2])
        )
    ]
    if claim := ledger.balance(Book.CLAIM, default.member.code):
        rows.append(("", Book.CLAIM, "", claim, money.ZERO, claim))
    columns = {
        "segment": _("Segment"),
        "layer": _("Layer"),
        "account": _("Account"),
        "drawn": _("Drawn"),
        "refunded": _("Refunded"),
        "borne": _("Borne"),
    }
    returned = Request.objects.filter(
        in_structure(default.member_id, "account__member"), is_remainder=True, status=Request.Status.SETTLED
    )
    totals = returned.order_by("out_asset").values_list("out_asset").annotate(Sum("out_quantity"))
    notes = [*map(wording.local, remaining or [gettext_noop("The default has ended.")])]
    notes += [_("Returned: {lot}.").format(lot=lot(total, asset)) for asset, total in totals]
    title = _("Account so far") if remaining else _("Final account")
    return Report(
        "account",
        title,
        columns,
        rows,
        _("No loss is applied."),
        note=" ".join(notes),
        in_pesos=("drawn", "refunded", "borne"),
    )


def seized(lots: Iterable[Seizure]) -> Report:
    columns = {
        "asset": _("Asset"),
        "account": _("Account"),
        "quantity": _("Quantity"),
        "value": _("Taken for"),
    }
    rows = [
        (one.asset_id, one.account, Amount(one.quantity, asset=one.asset_id), Amount(one.value))
        for one in lots
    ]
    return Report("seized", _("Still to sell"), columns, rows, _("Nothing."))
