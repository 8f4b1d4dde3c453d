"""USD/COP clearing as the manual describes it, one account at a time and with no database. It shares no code with the product."""

from collections import defaultdict
from datetime import date
from decimal import Decimal
from itertools import combinations
from typing import NamedTuple

# Art. 2.7.2.5, 2.7.2.19 and 2.7.2.26, in the edition of 2023.
MULTIPLIERS = {"TRM": 50_000, "TRX": 1_000, "NDF": 1}
FLUCTUATION, SPREAD_MINIMUM, SPREAD_FACTOR = Decimal("0.063"), 20, Decimal("0.65")


class Series(NamedTuple):
    product: str
    expires: date

    def __str__(self):
        return f"NDF {self.expires}" if self.product == "NDF" else f"{self.product} {self.expires:%Y-%m}"


class Naive:
    def __init__(self, clearers, limits, prices):
        self.clearers, self.limits, self.prices = clearers, limits, prices
        self.collateral = dict.fromkeys(clearers, 0)
        self.lots = {
            account: [] for account in clearers
        }  # a series, its dollars, and the price last settled at
        self.trades, self.requests, self.margins, self.cash, self.called = (
            {},
            [],
            {},
            defaultdict(Decimal),
            {},
        )

    def margin(self, lots):
        by_date = defaultdict(int)
        for series, dollars in net(lots).items():
            by_date[series.expires] += dollars
        days = sorted(by_date, reverse=True)
        price = {day: self.prices.get(Series("TRM", day)) or self.prices[Series("NDF", day)] for day in days}
        margin = abs(sum(dollars * self.prices[series] for series, dollars, _ in lots)) * FLUCTUATION
        for far, near in sorted(
            combinations(days, 2), key=months_apart
        ):  # the sort keeps the later ones first
            if by_date[far] * by_date[near] < 0:
                formed = min(abs(by_date[far]), abs(by_date[near]))
                for day in (far, near):
                    by_date[day] -= formed if by_date[day] > 0 else -formed
                margin += formed * max(abs(price[far] - price[near]), SPREAD_MINIMUM) * SPREAD_FACTOR
        return margin

    def required(self, lots):
        return self.margin(lots) + max(
            sum(dollars * (paid - self.prices[one]) for one, dollars, paid in lots), 0
        )

    def trade(self, reference, series, quantity, price, buyer, seller):
        dollars, after = quantity * MULTIPLIERS[series.product], dict(self.lots)
        after[buyer] = [*after[buyer], (series, dollars, price)]
        after[seller] = [*after[seller], (series, -dollars, price)]
        short = {one: max(self.required(lots) - self.collateral[one], 0) for one, lots in after.items()}
        for account in (buyer, seller):
            clearer = self.clearers[account]
            if self.required(after[account]) <= self.required(self.lots[account]):
                continue
            if series.product == "NDF" and short[account]:
                self.trades[reference] = "insufficient_collateral"
                return
            used = sum(amount for one, amount in short.items() if self.clearers[one] == clearer)
            if series.product != "NDF" and used > self.limits[clearer]:
                self.trades[reference] = "limit_exceeded"
                return
        self.lots, self.trades[reference] = after, "accepted"

    def move(self, account, amount):
        left = self.collateral[account] + amount
        if left < 0:
            self.requests.append("not_held")
        elif amount < 0 and left < self.required(self.lots[account]):
            self.requests.append("insufficient_collateral")
        else:
            self.collateral[account] = left
            self.requests.append("settled")

    def close(self, day, pay_date, prices, trm):
        self.prices = prices
        for account, lots in self.lots.items():
            for series, dollars, paid in lots:
                concept, price = ("expiry", trm) if series.expires == day else ("variation", prices[series])
                self.cash[f"{pay_date} {account} {concept}"] += dollars * (price - paid)
            lots[:] = [(one, dollars, prices[one]) for one, dollars in net(lots).items() if one.expires > day]
            if lots:
                self.margins[f"{day} {account}"] = self.margin(lots)
                self.called[account] = max(self.margin(lots) - self.collateral[account], 0)
                self.cash[f"{pay_date} {account} margin"] -= self.called[account]

    def pay(self):
        for account, amount in self.called.items():
            self.collateral[account] += amount
        self.called = {}

    def books(self):
        return {
            "trades": self.trades,
            "requests": self.requests,
            "positions": {
                f"{account} {series}": dollars // MULTIPLIERS[series.product]
                for account, lots in self.lots.items()
                for series, dollars in net(lots).items()
            },
            "margins": self.margins,
            "cash": {key: amount for key, amount in self.cash.items() if amount},
            "collateral": {account: amount for account, amount in self.collateral.items() if amount},
        }


def net(lots):
    dollars = defaultdict(int)
    for series, amount, _ in lots:
        dollars[series] += amount
    return {series: amount for series, amount in dollars.items() if amount}


def months_apart(pair):
    far, near = pair
    return 12 * (far.year - near.year) + far.month - near.month
