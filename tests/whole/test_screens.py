"""The screens, opened again and again while the whole house lives. It takes --seeds."""

from collections import Counter
from contextlib import contextmanager

import pytest
from django.db import transaction
from django.db.models.signals import post_save

from clearing.mends.services import annulment
from clearing.oversight.models import Default
from clearing.oversight.services import proposals
from clearing.site.pages.margins import at_close
from clearing.trades.models import Trade
from clearing.trades.selectors import closed_through
from core.errors import Refused
from core.templatetags.figures import cop
from gateways.models import Transfer
from members import debts
from members.models import Account, Member
from settlement.models import Delivery, Obligation, Pair
from settlement.services import payments
from settlement.services.delivery import interventions
from tests.faults.machinery import seeds
from tests.screens.pages.reading import Read

# What a page cannot know without doing the work: that a figure is missing, or that the layers will not reach.
FOUND_BY_TRYING = ("missing_data", "unfunded")


def pytest_generate_tests(metafunc):
    metafunc.parametrize("seed", seeds(metafunc.config, [2]))


@contextmanager
def undone(run):
    post_save.disconnect(sender=Transfer, dispatch_uid="whole")
    try:
        with transaction.atomic():
            yield
            transaction.set_rollback(True)
    finally:
        post_save.connect(run.watcher.saved, Transfer, dispatch_uid="whole")


def actions(run):
    """Each record, the label of an action on it, and the service behind that."""
    for one in Obligation.objects.filter(settled_at=None).exclude(round__status="scheduled"):
        yield one, "Send the order again", payments.order_again
    for one in Pair.objects.filter(status="open"):
        yield one, "Settle in cash", interventions.settle_in_cash
    for one in Default.objects.all():
        yield one, "Apply the loss", lambda one: proposals.propose_applying(one, change=run.change)
        yield one, "Return what is left", lambda one: proposals.propose_return(one, change=run.change)
    accepted = Trade.objects.filter(status="accepted")
    for one in filter(None, (accepted.first(), accepted.last())):
        yield one, "Annul", lambda one: annulment.annul(one, change=run.change)


def trades_that_add_up(day):
    """With what was carried in, each trade's cash makes its position's, to a centavo a trade. How many there were."""
    number = 0
    for account in Account.objects.filter(legs__date=day).distinct():
        positions, legs, *_ = at_close(account, day)
        for one in positions.records.filter(series__start=None):
            cells = [
                legs.columns["Its cash at this close"](leg) for leg in legs.records.filter(series=one.series)
            ]
            shown = [cell.value for cell in cells if cell.value is not None]
            if carried := 0 if one.series.right else one.quantity - one.traded:
                carried *= (one.price - one.previous) * one.series.multiplier
            stored = one.premium if one.series.right else one.amount
            assert abs(sum(shown) + carried - stored) * 100 <= len(shown) + 1, (account, one.series, day)
            number += len(shown)
    return number


@pytest.mark.slow
def test_pages_agree_with_the_books_and_offer_what_can_succeed(simulate, seed, pytestconfig, monkeypatch):
    run, seen = simulate(seed), Counter()
    staff = run.house.browser("operator")
    type(staff.user).objects.filter(pk=staff.user.pk).update(is_superuser=True)
    portals, evening = [run.house.browser("signer", code) for code in "AN"], run.evening

    def look():
        run.workers.finish()
        for client, address in (
            (staff, "/admin/"),
            (staff, "/admin/risk/"),
            *((one, "/") for one in portals),
        ):
            assert client.get(address).status_code == 200, address
        for member in Member.objects.filter(clearer=None):
            page = Read(staff, member)
            assert page.figures["Owes in all"] == " ".join(cop(debts.of(member).total).split()), member
            assert ("overdue" in page.state or "in default" in page.state) == debts.overdue(member), member
        seen["trades"] += trades_that_add_up(closed_through())
        for delivery in Delivery.objects.exclude(status="done"):
            assert Read(staff, delivery).state
        for record, label, act in actions(run):
            is_offered, refusal = label in Read(staff, record).actions, None
            with undone(run):
                try:
                    act(record)
                except Refused as error:
                    refusal = error
            if not (refusal and refusal.code in FOUND_BY_TRYING):
                assert is_offered == (refusal is None), (record, label, refusal)
            seen[is_offered] += 1
        evening()

    monkeypatch.setattr(run, "evening", look)
    run.live(pytestconfig.getoption("days"))
    run.wind_down()
    assert seen[True] and seen[False] and seen["trades"]
