"""The bank and the depository. Their tallies are their own, so no crash rolls them back."""

import random
from collections import Counter
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from decimal import Decimal

from django.conf import settings
from django.db import transaction

from collateral.models import Income
from core import clock
from core.db import sql
from core.money import CASH
from core.tables import Source
from gateways.services import inbox
from gateways.services import transfers as gateways
from instruments.calendar import DAY
from tests.whole import letters

MOODS = ("slow", "refusing", "silent", "bouncing", "failing to deliver")


@dataclass
class Order:
    transfer: object
    asset: str
    quantity: Decimal  # to the house, or if negative from it
    outcome: str
    due: datetime
    is_silent: bool
    also: dict = field(default_factory=dict)
    is_done: bool = False
    is_back: bool = False

    @property
    def moves(self):
        return {self.asset: self.quantity} | self.also if self.is_done and self.outcome == "confirmed" else {}


@transaction.atomic
def send(name, text):
    inbox.take(Source(name, text.encode()), via=settings.GATEWAY)


class Outside:
    def __init__(self, chance, workers, watcher):
        self.chance, self.workers, self.watcher = chance, workers, watcher
        self.held, self.orders, self.moods = Counter(), {}, {}
        self.payments, self.post, self.stated_to = [], [], None

    def send(self, transfer):
        if transfer.reference not in self.orders:
            self.watcher.handed_over(transfer)
            asset, quantity = transfer.lot
            self.take(transfer, asset, quantity if transfer.direction == "in" else -quantity)
        self.workers.may_crash()  # the bank has the order, and the house does not know it
        self.answer(transfer.reference)

    def take(self, transfer, asset, quantity):
        mood, due = self.moods.get(transfer.member.code), clock.now()
        refuses = {
            "broke": quantity > 0,
            "refusing": quantity > 0,
            "bouncing": quantity < 0,
            "failing to deliver": quantity > 0 and transfer.is_trade,
            "silent": self.chance.random() < 0.3,
        }.get(mood)
        if mood == "slow":
            due += timedelta(hours=self.chance.choice((1, 3, 8, 20)))
        order = Order(transfer, asset, quantity, "refused" if refuses else "confirmed", due, mood == "silent")
        self.orders[transfer.reference] = order

    def poll(self):
        for reference, ground in sql.rows(
            "SELECT reference, ground FROM gateways_transfer WHERE status = 'sent' ORDER BY id"
        ):
            if ground == "income" and reference not in self.orders:
                self.pay_income(Income.objects.get(transfer__reference=reference))
            if reference in self.orders:
                self.answer(reference)

    def pay_income(self, income):
        """A bond that is repaid is gone."""
        self.watcher.expects(income)
        redeemed = {income.asset_id: -income.quantity} if income.kind == "principal" else {}
        due = clock.now() + timedelta(hours=self.chance.choice((0, 0, 6, 20)))
        order = Order(income.transfer, CASH, income.transfer.quantity, "confirmed", due, False, redeemed)
        self.orders[income.transfer.reference] = order

    def answer(self, reference):
        order = self.orders[reference]
        if clock.now() < order.due:
            return
        if not order.is_done:
            order.is_done = True
            if order.outcome == "confirmed":
                self.held.update(order.moves)
                if order.asset == CASH:
                    self.payments.append((order.quantity, reference if order.transfer.member else "", False))
                self.watcher.executed(order)
        if not order.transfer.member:
            gateways.receive(reference=reference, outcome=order.outcome)
        elif not order.is_silent:
            for letter in letters.replies(self.pen(reference), order):
                send(*letter)

    def pen(self, subject):
        """A letter that is sent again is the same letter."""
        return random.Random(f"{self.watcher.run.seed} {subject}")

    def send_back(self, order):
        """A member's bank returns what the house paid it. The letter that says so."""
        order.is_back = True
        self.held[CASH] -= order.quantity
        self.payments.append((-order.quantity, order.transfer.reference, True))
        self.watcher.executed(replace(order, quantity=-order.quantity))
        return letters.payment_return(self.chance, order)

    def draw_up(self, day):
        since = self.stated_to + DAY if self.stated_to else day
        self.post += letters.statements(self.pen(day), since, day, self.held, self.payments)
        self.payments, self.stated_to = [], day

    def speak(self):
        """Staff have telephoned."""
        for order in self.orders.values():
            order.is_silent = False

    def unanswered(self):
        """What has moved here, of which the house has yet to hear."""
        moved = Counter()
        for (reference,) in sql.rows("SELECT reference FROM gateways_transfer WHERE status = 'sent'"):
            moved.update(self.orders[reference].moves if reference in self.orders else {})
        return moved

    def pay(self, cash, reference=""):
        """On no order of the house's."""
        self.held[CASH] += cash
        self.payments.append((cash, reference, False))

    def trade(self, asset, quantity, cash, reference=""):
        self.held[asset] += quantity
        self.pay(cash, reference)

    def split(self, share, factor):
        self.held[share] *= factor
        for order in self.orders.values():
            if order.asset == share:
                order.quantity *= factor
