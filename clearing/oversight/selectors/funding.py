"""Whether each segment's default fund is enough, and where each member's contribution stands."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from django.urls import reverse
from django.utils.translation import gettext as _

from clearing.oversight.services.fund import Share
from collateral.models import FundShare, Purpose
from collateral.standing import live_calls
from core import clock, money, wording
from core.web import charts
from core.web.cells import Amount, Linked, page_of
from core.web.charts import Bar
from core.web.pages import listed, tab_of, worded
from core.web.reports import Report
from instruments.models import Segment
from instruments.selectors.rules import rulebook
from members.models import Account


def by_segment(shares: Sequence[Share]) -> Iterator[Report]:
    """They share the name of the whole fund's download."""
    columns = {
        "member": _("Member"),
        "risk": _("Worst loss"),
        "minimum": _("Minimum"),
        "share": _("Contribution"),
        "posted": _("Posted"),
        "call": _("Is it called?"),
    }
    caption = _("Each contribution is a bar, in COP, and what is posted is a line. A red bar is short.")
    for segment, group in groupby(shares, key=lambda one: one.segment):
        own = list(group)
        rows = [
            (
                one.member,
                Amount(one.risk, tab_of(one.member, "stress")),
                one.minimum,
                one.share,
                one.posted,
                call,
            )
            for one, call in zip(own, _calls(segment, own), strict=True)
        ]
        drawn = [Bar(one.member.code, one.share, one.share > one.posted, one.posted) for one in own]
        yield Report(
            "fund",
            wording.local(Segment(segment).label),
            columns,
            rows,
            "",
            charts.bars(caption, drawn) if any(one.share for one in own) else None,
            note=_verdict(own),
            in_pesos=("minimum", "share", "posted"),
        )


def window() -> str:
    pattern = _(
        "A fund must meet the two largest worst losses of its segment. A member's worst loss is its "
        "largest stress loss beyond collateral, in any scenario, over the last {number} closes."
    )
    link = Linked(_("Rehearse a default"), reverse("rehearse"))
    rehearse = worded(_("{rehearse}, to see what it would cost and who would bear it."), rehearse=link)
    since = _(
        "Positions that have changed hands since the last close count for their new owner only from the next."
    )
    closes = int(rulebook(clock.today()).figure("fund-closes"))
    return listed([worded(pattern, number=closes), since, rehearse], " ")


def _verdict(shares: Sequence[Share]) -> str:
    needs, holds = shares[0].size, sum((one.posted for one in shares), money.ZERO)
    short = sum((max(one.share - one.posted, money.ZERO) for one in shares), money.ZERO)
    if needs > holds:
        pattern = _("The fund is not enough. It needs {needs} and holds {holds}, so it lacks {lacks}.")
    elif short:
        pattern = _("The fund is not fully paid in. It holds {holds}, and its stress losses need {needs}.")
    else:
        pattern = _("The fund is enough. It needs {needs} and holds {holds}.")
    said = [worded(pattern, needs=Amount(needs), holds=Amount(holds), lacks=Amount(needs - holds))]
    if short:
        said.append(worded(_("Members are {amount} short of their contributions."), amount=Amount(short)))
    return listed(said, " ")


def _calls(segment: str, shares: Sequence[Share]) -> Iterator[str]:
    """A call is made on a member's own account, when shares are called and at each close."""
    live = live_calls().filter(purpose=Purpose.DEFAULT_FUND, account__segment=segment)
    calls = {one.account.member_id: one for one in live.select_related("account")}
    binding = dict(FundShare.objects.filter(segment=segment).values_list("member", "amount"))
    own = Account.objects.filter(kind=Account.Kind.OWN, closed=False, segment=segment)
    with_account = set(own.values_list("member", flat=True))
    for one in shares:
        due = max(binding.get(one.member.pk, money.ZERO), one.minimum or money.ZERO)
        if call := calls.get(one.member.pk):
            amount = Amount(call.lacking, page_of(call))
            yield worded(_("Yes, for {amount}, by {at}."), amount=amount, at=call.deadline)
        elif one.posted >= max(one.share, due):
            yield _("No. It lacks nothing.")
        elif one.member.pk not in with_account:
            yield _("No. It cannot be until it has an account of its own in this segment.")
        elif due > one.posted:
            yield worded(_("It will be at the next close, for {amount}."), amount=Amount(due - one.posted))
        else:
            yield _("Not until these shares are called.")
