"""What another edition of the margin parameters would do to today's margins."""

import copy
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal

from django.db.models import Max, Q

from clearing.day.selectors.closing_prices import held_series
from clearing.margin import portfolio
from clearing.oversight.selectors import reports
from clearing.trades import selectors as trades
from clearing.trades.services.exposure import Exposure
from collateral import selectors as collateral
from core import approvals
from core.errors import Invalid, MissingData, Refused
from core.facts import joined, say
from core.models import Proposal
from core.web.reports import Report
from instruments import groups
from instruments.models import MarginEdition, MarginParameters, OffsetRule
from instruments.selectors import market as markets
from members.models import Account


def margins_by_member(
    edition: MarginEdition | None = None, fluctuations: Mapping[str, Decimal] | None = None
) -> dict[str, Decimal]:
    """Of the positions held now at the latest prices, under an edition or else the one in force."""
    exposure = Exposure(trades.open_day())
    market = exposure.market
    edition = edition or market.rules.edition
    if edition is None:
        raise Invalid("No edition is in force.")
    rows = {row.name: copy.copy(row) for row in edition.parameters.all()}
    for name, fluctuation in (fluctuations or {}).items():
        if name not in rows or not (fluctuation.is_finite() and 0 < fluctuation <= 100):
            raise Invalid(
                say(
                    "Name one of the edition's groups, with a percent up to 100: {rows}.",
                    rows=joined(", ", rows),
                )
            )
        rows[name].fluctuation = fluctuation
    rules = replace(
        market.rules, edition=edition, parameters=tuple(rows.values()), offsets=tuple(edition.offsets.all())
    )
    stakes = {pk: list(own.stakes.values()) for pk, own in exposure.portfolios.items()}
    members = dict(Account.objects.order_by().values_list("pk", "member__code"))
    totals: dict[str, Decimal] = defaultdict(Decimal)
    found = portfolio.margins_apart(replace(market, rules=rules), stakes)
    kept = collateral.covers(pk for pk, margin in found.items() if isinstance(margin, Exception))
    for pk, margin in found.items():
        totals[members[pk]] += kept[pk].margin if isinstance(margin, Exception) else margin
    return dict(sorted(totals.items()))


def report(present: MarginEdition, proposed: MarginEdition, fluctuations: Mapping[str, Decimal]) -> Report:
    try:
        return reports.impact(margins_by_member(present), margins_by_member(proposed, fluctuations))
    except MissingData as missing:
        return _unknown(missing)


def left_out(edition: MarginEdition) -> list[Report]:
    """A warning, if the edition has no parameters for something that is held."""
    market = markets.latest(trades.open_day())
    rules = replace(market.rules, edition=edition, parameters=tuple(edition.parameters.all()))
    market, rows = replace(market, rules=rules, of_books=False), []
    for series in held_series():
        try:
            groups.place(market, series)
        except groups.NoParameters:
            rows.append((series.code, series.positions.exclude(quantity=0).count()))
        except Refused:
            continue  # it lacks a figure under any edition
    return [reports.left_out(edition, rows)] if rows else []


def of_proposal(proposal: Proposal) -> list[Report]:
    """For a waiting change to margin parameters or offsets."""
    kinds = (MarginParameters, OffsetRule, MarginEdition)
    if proposal.status != Proposal.Status.WAITING or not proposal.permission.endswith(
        tuple(k.__name__.lower() for k in kinds)
    ):
        return []
    histories = [kind.history for kind in kinds[:2]]
    ends = [history.aggregate(last=Max("history_id", default=0))["last"] for history in histories]
    try:
        present = margins_by_member()
        with approvals.tried(proposal):
            changed = [
                h.filter(history_id__gt=end).values("edition") for h, end in zip(histories, ends, strict=True)
            ]
            edition = MarginEdition.objects.filter(Q(pk__in=changed[0]) | Q(pk__in=changed[1])).first()
            found = [
                *(left_out(edition) if edition else ()),
                reports.impact(present, margins_by_member(edition)),
            ]
    except Refused as refusal:
        return [_unknown(refusal)]
    return found


def _unknown(refusal: Refused) -> Report:
    return replace(reports.impact({}, {}), empty=joined(" ", [refusal.message, *refusal.details[:5]]))
