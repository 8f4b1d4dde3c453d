"""What must hold whatever happens. It reads the stored facts, and not the house's own view of who owes what."""

from collections import Counter
from contextlib import contextmanager
from decimal import Decimal

from clearing.day.models import Close
from clearing.day.services import timetable, verify
from clearing.trades.models import Trade
from collateral.models import Purpose, Request
from core import clock, money
from core.db import sql
from core.money import CASH
from gateways.models import Break
from instruments.selectors.rules import calendar
from settlement.models import Delivery, Obligation
from tests.whole import queries
from tests.whole.market import MATURING

HOUSE_BOOKS = ("tranche", "errors", "rounding", "income", "seized", "claim", "delivery")


class Breach(AssertionError):
    pass


def by_holder(query, **parameters):
    """A2, A2-EQ and A2.B are one client's."""
    totals = Counter()
    for code, amount in sql.rows(query, **parameters):
        totals[code[:2]] += amount
    return totals


class Watcher:
    def __init__(self, run):
        self.run, self.found, self.judged = run, [], set()
        self.purposes, self.moved, self.settled = {}, Counter(), Counter()
        self.factors, self.income = {}, {}

    def require(self, holds, invariant, detail):
        """It is raised later, since the house may be in the middle of a step that would catch it."""
        if not holds:
            self.found.append(f"{invariant}, on {clock.now():%Y-%m-%d %H:%M}: {detail}")

    def forbid(self, invariant, query, **parameters):
        for row in sql.rows(query, **parameters):
            self.require(False, invariant, " ".join(map(str, row)))

    def raise_if_any(self):
        if self.found:
            raise Breach("\n".join(self.found))

    def saved(self, instance, created, update_fields, **_):
        if instance.passed_at and (created or "passed_at" in (update_fields or ())):
            self.leaves(instance)

    def handed_over(self, transfer):
        if transfer.direction == "out" and transfer.reference not in self.judged:
            self.leaves(transfer)
        self.purposes[transfer.reference] = sql.rows(queries.PURPOSE, id=transfer.pk)

    def leaves(self, transfer):
        """The house has committed itself to sending this."""
        self.judged.add(transfer.reference)
        ground, what = transfer.ground, f"{transfer.description} for {transfer.member}"
        debts = {debt for (debt,) in sql.rows(queries.OVERDUE, member=transfer.member_id, now=clock.now())}
        if ground == "remainder":
            debts.discard("default")
            self.forbid("survivors", queries.SURVIVORS_BEFORE_REMAINDER, id=transfer.pk)
        if ground == "exchange":
            self.check_exchange(Request.objects.get(transfer=transfer))
        else:
            self.require(not debts, "overdue", f"{what} left despite {sorted(debts)}")
        self.forbid("not got", queries.PAID_BEFORE_COLLECTED, id=transfer.pk)

    def check_exchange(self, request):
        if request.status == "releasing":
            gets, gives = (
                self.run.market.worth(request.out_asset_id, request.out_quantity),
                self.run.market.worth(request.in_asset_id, request.in_quantity),
            )
            counts = request.account.holdings.filter(asset=request.out_asset_id, counted__gt=0).exists()
            self.require(
                gives * 2 > gets or not counts, "overdue", f"{request} loses value, and left as an exchange"
            )

    def executed(self, order):
        for kind, pk, owner in self.purposes.get(order.transfer.reference, ()):
            self.settled[order.transfer.member_id] -= (
                order.quantity if order.asset == CASH and kind != "request" else 0
            )
            self.moved[kind, pk, owner, order.asset] += order.quantity
            if kind == "obligation":
                self.check_paid_once(pk)
            elif kind == "request":
                request, moved = Request.objects.get(pk=pk), self.moved[kind, pk, owner, order.asset]
                most = {request.in_asset_id: request.in_quantity, request.out_asset_id: request.out_quantity}
                self.require(abs(moved) <= most[order.asset], "twice", f"{moved} moved for {request}")
        if order.asset != CASH:
            held = self.run.outside.held[order.asset]
            self.require(held >= 0, "not got", f"the depository holds {held} of {order.asset}")

    def paid(self, obligation, amount):
        self.moved["obligation", obligation.pk, 0, CASH] -= amount
        self.settled[obligation.member_id] += amount
        self.check_paid_once(obligation.pk)

    def check_paid_once(self, pk):
        moved, due = self.moved["obligation", pk, 0, CASH], -Obligation.objects.get(pk=pk).amount
        self.require(
            min(due, 0) <= moved <= max(due, 0), "twice", f"{moved} moved for obligation {pk} of {due}"
        )

    def split(self, share, factor):
        for key in [key for key in self.moved if key[3] == share]:
            self.moved[key] *= factor
        for pk in Delivery.objects.filter(series__product__underlying=share).values_list("pk", flat=True):
            self.factors[pk] = self.factors.get(pk, 1) * factor
        self.run.meet_holders("corporate event", share)

    def granted(self, request):
        """A release leaves the account, with the one in which its deliveries settle, covered."""
        if request.purpose == Purpose.POSITION and request.out_asset_id == CASH:
            self.forbid("uncovered", queries.UNCOVERED_BY_RELEASE, account=request.account_id)

    @contextmanager
    def applying(self, default):
        """A client loses no more than it owes."""
        owes = by_holder(queries.ACCOUNTS_OWE, member=default.member_id)
        before = by_holder(queries.CLIENTS_BORE)
        yield
        for client, bore in (by_holder(queries.CLIENTS_BORE) - before).items():
            self.require(bore <= owes[client], "client", f"{client} bore {bore}, and owed {owes[client]}")

    def check_survivors(self, default):
        self.forbid("survivors", queries.SURVIVORS_BEFORE_DEFAULTER, member=default.member_id)

    def check(self):
        """After each step, once the workers have nothing left to do."""
        self.raise_if_any()
        outside, books = self.run.outside, Counter()
        for book, asset, amount, debit in sql.rows(queries.BOOKS):
            books[
                "held" if book in ("bank", "depository") else "posted" if book in Purpose.values else book,
                asset,
            ] += amount
            books["own", asset] += debit if book in HOUSE_BOOKS else 0
        unanswered = outside.unanswered()
        for asset in {*outside.held, *(asset for book, asset in books if book == "held")}:
            known = outside.held[asset] - unanswered[asset]
            self.require(
                known == books["held", asset],
                "tally",
                f"{known} {asset} outside, and {books['held', asset]} in the ledger",
            )
        undecided, collecting = sql.rows(queries.WAITING)[0]
        self.require(not undecided, "unfinished", f"trade {undecided} has no answer, and no job")
        for asset in outside.held:
            has = outside.held[asset] - unanswered[asset] + (books["own", asset] if asset == CASH else 0)
            if asset != CASH or not collecting:
                self.require(
                    has >= -books["posted", asset],
                    "not got",
                    f"{has} {asset} against collateral of {-books['posted', asset]}",
                )
        self.raise_if_any()

    def day_begins(self):
        for asset, day, rate in self.run.market.income:
            if day <= self.run.day and (asset, day) not in self.income:
                self.income[asset, day] = money.rounded(rate * sql.value(queries.POSTED, asset=asset))

    def expects(self, income):
        amount = income.transfer.quantity
        due = (
            income.quantity if income.kind == "principal" else self.income.get((income.asset_id, income.date))
        )
        self.require(amount == due, "income", f"{income} is expected for {amount}, and not {due}")
        if income.kind != "principal":
            self.income[income.asset_id, income.date] = 0
        self.run.meet_holders("income", income.asset_id)

    def closed(self):
        self.require(
            Close.objects.filter(date=self.run.day).exists(),
            "unfinished",
            f"no close: {timetable.obstacles()}",
        )
        self.raise_if_any()

    def reconciled(self):
        """The bank has been honest, so every statement matches."""
        for one in Break.objects.filter(ended_at=None):
            self.require(False, "break", one)
        self.raise_if_any()

    def check_the_night(self):
        day = self.run.day
        for name, breach in verify.breaches():
            self.require(False, f"verify {name}", breach)
        self.forbid("uncovered", queries.UNCOVERED, day=day)
        self.forbid("uncovered", queries.LEFT_BEHIND)
        self.forbid("uncovered", queries.UNMARGINED)
        if calendar().add(day, 4) >= self.run.market.matures:
            self.forbid("uncovered", queries.COUNTED, asset=MATURING)
        self.forbid("moves", queries.MOVED_TWICE)
        self.forbid("moves", queries.MOVES_OUT_OF_BALANCE, day=day)
        self.forbid("moves", queries.CASH_UNLIKE_LEGS, day=day)
        self.check_deliveries()
        for member, code, stated in sql.rows(queries.STATED):
            paid = self.settled[member]
            self.require(
                paid == stated, "twice", f"{code} has been paid {paid}, and its statements show {stated}"
            )
        self.raise_if_any()

    def check_deliveries(self):
        """Each side has moved the shares of its contracts, as they now are, and the house has kept no cash."""
        for delivery, party, asset, shares in sql.rows(queries.DELIVERED):
            moved, due = (
                self.moved["delivery", delivery, party, asset],
                shares * self.factors.get(delivery, 1),
            )
            self.require(moved == due, "delivery", f"party {party} moved {moved} of {asset}, and not {due}")
        for delivery, due in sql.rows(queries.DELIVERY_CASH):
            moved = sum(
                (
                    amount
                    for key, amount in self.moved.items()
                    if key[:2] == ("delivery", delivery) and key[3] == CASH
                ),
                Decimal(),
            )
            self.require(moved == due, "twice", f"delivery {delivery} brought in {moved}, and not {due}")

    def unfinished(self):
        return [" ".join(row) for row in sql.rows(queries.UNFINISHED, day=self.run.day)]

    def check_the_end(self, left):
        self.require(not left, "unfinished", left)
        for (asset, day), amount in self.income.items():
            self.require(not amount, "income", f"{amount} on {asset} was due on {day}, and never claimed")
        matured = self.run.market.matures <= self.run.day
        self.require(
            not (matured and self.run.outside.held[MATURING]), "income", f"{MATURING} was never repaid"
        )
        lost = self.run.sent - set(Trade.objects.values_list("reference", flat=True))
        self.require(not lost, "unfinished", f"the trades {lost} are lost")
        self.raise_if_any()
