"""The bank and the depository. Their tallies are their own, so no crash rolls them back."""

from collections import Counter
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal

from core import clock, sql
from core.money import CASH
from gateways import services as gateways

MOODS = ("slow", "refusing", "silent", "bouncing", "failing to deliver")


@dataclass
class Order:
    transfer: object
    asset: str
    quantity: Decimal  # to the house, or if negative from it
    outcome: str
    due: datetime
    is_silent: bool
    is_done: bool = False
    is_told: bool = False


class Outside:
    def __init__(self, chance, workers, watcher):
        self.chance, self.workers, self.watcher = chance, workers, watcher
        self.held, self.orders, self.open, self.moods = Counter(), {}, {}, {}

    def send(self, transfer):
        if transfer.reference not in self.orders:
            self.watcher.handed_over(transfer)
            asset, quantity = getattr(transfer, "lot", (transfer.asset, transfer.quantity))
            self.take(transfer, asset, quantity if transfer.direction == "in" else -quantity)
        self.workers.may_crash()  # the bank has the order, and the house does not know it
        self.answer(transfer.reference)

    def take(self, transfer, asset, quantity):
        mood, due = self.moods.get(transfer.member and transfer.member.code), clock.now()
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
        self.orders[transfer.reference] = self.open[transfer.reference] = order

    def poll(self):
        for (reference,) in sql.rows(
            "SELECT reference FROM gateways_transfer WHERE status = 'sent' ORDER BY id"
        ):
            if reference in self.orders:
                self.answer(reference)

    def answer(self, reference):
        order = self.orders[reference]
        if clock.now() < order.due:
            return
        if not order.is_done:
            order.is_done = True
            if order.outcome == "confirmed":
                self.held[order.asset] += order.quantity
                self.watcher.executed(order)
        if not order.is_silent:
            for _ in range(1 + (self.chance.random() < 0.05)):
                gateways.receive(reference=reference, outcome=order.outcome)

    def speak(self):
        """Staff have telephoned."""
        for order in self.open.values():
            order.is_silent = False

    def unanswered(self):
        """What has moved here, of which the house has yet to hear."""
        waiting = sql.rows("SELECT reference FROM gateways_transfer WHERE status = 'sent'")
        self.open = {
            reference: self.orders[reference] for (reference,) in waiting if reference in self.orders
        }
        moved = Counter()
        for order in self.open.values():
            moved[order.asset] += order.quantity * (order.is_done and order.outcome == "confirmed")
        return moved

    def trade(self, asset, quantity, cash):
        self.held[asset] += quantity
        self.held[CASH] += cash

    def split(self, share, factor):
        self.held[share] *= factor
        for order in self.orders.values():
            if order.asset == share:
                order.quantity *= factor
