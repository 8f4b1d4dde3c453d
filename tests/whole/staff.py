"""What staff and members do about late payments, failed deliveries and mistakes."""

from decimal import Decimal
from functools import partial

from clearing.mends.services import breaks
from clearing.trades.models import Mark
from core import approvals, money
from core.audit import Change
from gateways import selectors
from gateways.models import Break
from gateways.services.interventions import propose_resolution
from members.models import Account
from settlement.models import CashFlow, Delivery, Obligation, Pair, Party
from settlement.services import payments
from settlement.services.delivery import interventions, notification, stages
from settlement.tariffs.models import Invoice
from settlement.tariffs.services import invoicing


def book_returns(run):
    """A payout that came back after the margin in it had left is a break. Two operators have it paid again."""
    for one in Break.objects.filter(kind=Break.Kind.RETURNED, ended_at=None, amount__gt=0):
        called = CashFlow.objects.filter(obligation__transfer=one.transfer, concept="margin")
        assert called.exists(), f"{one} paid no margin, and could have been reopened"
        change, own = Change(run.users["operator"], "It came back"), f"{one.transfer.member}1"
        proposal = run.ask(partial(breaks.propose, one, breaks.PAYMENT, own, change=change))
        assert proposal and run.ask(partial(approvals.approve, proposal, by=run.users["second operator"])), (
            run.workers.refusal
        )


def pursue_payments(run, odds):
    refused = Obligation.objects.filter(settled_at=None, transfer__status="refused", member__defaulted=False)
    for one in refused.select_related("member", "round"):
        mood = run.outside.moods.get(one.member.code)
        if mood == "broke" or run.chance.random() >= odds:
            continue
        if mood or run.chance.random() < 0.2:
            pay_another_way(run, one)
        else:
            run.ask(lambda: payments.order_again(one))  # noqa: B023


def resolve_replies(run, odds):
    """Only those that keep something back."""
    doubted = selectors.replies_for_staff().filter(transfer__status="refused", transfer__direction="out")
    for reply in doubted:
        if run.chance.random() < odds:
            change = Change(run.users["operator"], "The bank did refuse it")
            proposal = run.ask(partial(propose_resolution, reply, change=change))
            run.ask(partial(approvals.approve, proposal, by=run.users["second operator"]))


def pay_another_way(run, obligation):
    left = obligation.left.copy_sign(obligation.amount)
    which = {
        "member": obligation.member.code,
        "pay_date": obligation.round.pay_date,
        "session": obligation.round.session,
    }
    if run.mend("payment", **which, reference=f"WIRE-{obligation.pk}", amount=abs(left)):
        run.outside.pay(-left, f"WIRE-{obligation.pk}")
        run.watcher.paid(obligation, left)
        run.meet("mend", obligation.member)


def pursue_deliveries(run, odds):
    failed = Pair.objects.filter(status="open", delivery__status="failed", bought_for=None)
    for pair in failed.select_related("buyer__account__member", "seller__account__member"):
        if run.chance.random() < odds:
            run.chance.choice((buy_in, buy_in, settle_in_cash, choose_cash, ask_again))(run, pair)


def buy_in(run, pair):
    pair.refresh_from_db()
    cost = money.rounded(pair.quantity * run.market.spots[pair.asset_id] * Decimal("1.02"))
    if pair.bought_for is None and run.ask(lambda: interventions.buy_in(pair, cost=cost)):
        run.outside.trade(pair.asset_id, pair.quantity, -cost)
        run.meet("buy-in", pair.seller.account.member, pair.buyer.account.member)


def settle_in_cash(run, pair):
    run.ask(lambda: interventions.settle_in_cash(pair))


def choose_cash(run, pair):
    user = run.users[pair.buyer.account.member.code]
    run.ask(lambda: notification.choose_cash(Party.objects.get(pk=pair.buyer_id), user=user))


def ask_again(run, pair):
    run.ask(lambda: stages.advance(pair.delivery_id, insist=True))


def end_deliveries(run):
    for delivery in Delivery.objects.filter(status="failed"):
        run.ask(lambda: stages.advance(delivery.pk, insist=True))  # noqa: B023
        run.workers.finish()
        for pair in delivery.pairs.filter(status="open"):
            settle_in_cash(run, pair)


def adjust(run):
    accounts = run.chance.sample(list(Account.objects.select_related("member")), 2)
    amount = Decimal(run.chance.randint(1, 3 * 10**10)) / 100
    other = {"book": "errors"} if run.chance.random() < 0.3 else {"account": accounts[1].code}
    amount *= run.chance.choice((1, -1))
    if run.mend(
        "adjustment", lines=[{"account": accounts[0].code, "amount": amount}, other | {"amount": -amount}]
    ):
        run.meet("mend", accounts[0].member)


def mend_final_price(run):
    ended = Mark.objects.filter(is_final=True, series__product__delivered=False).select_related("series")
    if mark := run.pick(ended.order_by("-date", "series__code")[:5]):
        price = money.rounded((mark.underlying or mark.price) * Decimal("1.01"))
        if proposal := run.mend("final-price", series=mark.series.code, price=price):
            run.meet("mend", *(line.member for line in proposal.mend.lines.exclude(member=None)))


def credit_invoice(run):
    if invoice := run.pick(Invoice.objects.filter(corrects=None)):
        run.ask(lambda: invoicing.credit(invoice, amount=money.rounded(invoice.total / 3), reason="Too much"))


ACTIONS = {adjust: 2, mend_final_price: 1, credit_invoice: 0.5}
