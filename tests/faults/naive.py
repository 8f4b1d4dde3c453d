"""USD/COP clearing as the manual describes it, one account at a time and with no database. It shares no code with the product."""

from collections import defaultdict
from datetime import date
from decimal import Decimal
from itertools import combinations
from typing import NamedTuple

from tests.faults.naive_prices import Prices, Series, months_apart, rounded

# Art. 2.7.2.5, 2.7.2.19 and 2.7.2.26, in the edition of 2023.
MULTIPLIERS = {"TRM": 50_000, "TRX": 1_000, "NDF": 1}
FLUCTUATION, SPREAD_MINIMUM, SPREAD_FACTOR = Decimal("0.063"), 20, Decimal("0.65")
LARGEST_TRADE = 10**14


class Deal(NamedTuple):
    day: date
    series: Series
    dollars: int
    price: Decimal
    buyer: str
    seller: str

    def sides(self):
        return (self.buyer, self.dollars), (self.seller, -self.dollars)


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
        self.deals = {}  # the trades that stand
        self.carried = set()  # the series that anyone held at the last close
        self.finals, self.last_close = {}, None  # each close's TRM
        self.expired = defaultdict(int)  # dollars, by series and holder
        self.round = prices.today  # the date of a round that has yet to open, if there is one
        self.pending = defaultdict(Decimal)  # adjustments that wait for the next close's round

    def price(self, series):
        return self.prices.house(series).value

    def band(self, series):
        house = self.prices.house(series)
        width = house.value * (max(2 * FLUCTUATION, Decimal("0.1")) + Decimal(house.months) / 100)
        return house.value - width, house.value + width

    def margin(self, lots):
        by_date = defaultdict(int)
        for series, dollars in net(lots).items():
            by_date[series.expires] += dollars
        days = sorted(by_date, reverse=True)
        price = {day: self.prices.of_date(day) for day in days}
        margin = abs(sum(dollars * self.price(series) for series, dollars, _ in lots)) * FLUCTUATION
        for far, near in sorted(
            combinations(days, 2), key=months_apart
        ):  # the sort keeps the later ones first
            if by_date[far] * by_date[near] < 0:
                formed = min(abs(by_date[far]), abs(by_date[near]))
                for day in (far, near):
                    by_date[day] -= formed if by_date[day] > 0 else -formed
                margin += formed * max(abs(price[far] - price[near]), SPREAD_MINIMUM) * SPREAD_FACTOR
        return rounded(margin)

    def required(self, account, lots=None):
        lots = self.lots[account] if lots is None else lots
        loss = sum(dollars * (paid - self.price(one)) for one, dollars, paid in lots)
        return self.margin(lots) + rounded(max(loss, 0)) + max(-self.pending[account], 0)

    def trade(self, reference, series, quantity, price, buyer, seller):
        deal = Deal(self.prices.today, series, quantity * MULTIPLIERS[series.product], price, buyer, seller)
        after = self.lots | {
            one: [*self.lots[one], (series, dollars, price)] for one, dollars in deal.sides()
        }
        self.trades[reference] = answer = self.refusal(deal, after) or "accepted"
        if answer == "accepted":
            self.lots, self.deals[reference] = after, deal
        return answer

    def refusal(self, deal, after):
        low, high = self.band(deal.series)
        if not low <= deal.price <= high:
            return "price_out_of_band"
        if deal.dollars * deal.price > LARGEST_TRADE:
            return "trade_too_large"
        short = {one: max(self.required(one, lots) - self.collateral[one], 0) for one, lots in after.items()}
        for account in (deal.buyer, deal.seller):
            clearer = self.clearers[account]
            if self.required(account, after[account]) <= self.required(account):
                continue
            if deal.series.product == "NDF" and short[account]:
                return "insufficient_collateral"
            used = sum(amount for one, amount in short.items() if self.clearers[one] == clearer)
            if deal.series.product != "NDF" and used > self.limits[clearer]:
                return "limit_exceeded"

    def annul(self, reference):
        """Whatever it has been settled at so far, the difference from its own price is paid back."""
        deal, self.trades[reference] = self.deals.pop(reference), "annulled"
        series, today = deal.series, self.prices.today
        for account, dollars in deal.sides():
            if series.expires < today:
                settled = self.finals[series.expires]
                self.expired[series, account] -= dollars
            else:
                settled = deal.price if deal.day == today else self.price(series)
                self.lots = self.lots | {account: [*self.lots[account], (series, -dollars, settled)]}
            self.adjust({account: rounded(dollars * (deal.price - settled))})

    def correct(self, reference, *new):
        """Of the day's own trades. Both or neither."""
        before = self.lots, dict(self.trades), dict(self.deals)
        self.annul(reference)
        if (answer := self.trade(*new)) != "accepted":
            self.lots, self.trades, self.deals = before
        return answer

    def ended(self):
        return sorted({series for (series, _), dollars in self.expired.items() if dollars})

    def mend_final(self, day, price):
        for (series, account), dollars in self.expired.items():
            if series.expires == day:
                self.adjust({account: dollars * (price - self.finals[day])})
        self.finals[day] = price
        self.prices = self.prices._replace(spot=self.finals[self.last_close])

    def adjust(self, amounts):
        for account, amount in amounts.items():
            if self.round:
                self.cash[f"{self.round} {account} adjustment"] += amount
            else:
                self.pending[account] += amount

    def move(self, account, amount):
        left = self.collateral[account] + amount
        if left < 0:
            self.requests.append("not_held")
        elif amount < 0 and left < self.required(account):
            self.requests.append("insufficient_collateral")
        else:
            self.collateral[account] = left
            self.requests.append("settled")

    def held(self):
        """The series that will outlive today's close."""
        return sorted(
            {one for lots in self.lots.values() for one in net(lots) if one.expires > self.prices.today}
        )

    def proposals(self, closes, trm):
        """For each close that is missing, a price and where it came from."""
        today, found = self.prices.today, {}
        for series in self.held():
            if Prices(today, trm, closes).close(series):
                continue
            if deals := [one for one in self.deals.values() if (one.day, one.series) == (today, series)]:
                mean = sum(one.dollars * one.price for one in deals) / sum(one.dollars for one in deals)
                found[series] = rounded(mean, 6), "mean"
            else:
                found[series] = rounded(self.price(series) * trm / self.prices.spot, 6), "moved price"
        return found

    def close(self, day, pay_date, closes, trm):
        self.carried, self.prices = set(self.held()), Prices(pay_date, trm, closes)
        self.finals[day], self.last_close, self.round = trm, day, pay_date
        self.adjust(self.pending)
        self.pending.clear()
        for account, lots in self.lots.items():
            for series in {one for one, _, _ in lots}:
                concept, price = (
                    ("expiry", trm) if series.expires == day else ("variation", self.price(series))
                )
                gain = sum(dollars * (price - paid) for one, dollars, paid in lots if one == series)
                self.cash[f"{pay_date} {account} {concept}"] += rounded(gain)
            self.expired |= {(one, account): size for one, size in net(lots).items() if one.expires == day}
            lots[:] = [(one, size, self.price(one)) for one, size in net(lots).items() if one.expires > day]
            if lots:
                self.margins[f"{day} {account}"] = self.margin(lots)
                self.called[account] = max(self.margin(lots) - self.collateral[account], 0)
                self.cash[f"{pay_date} {account} margin"] -= self.called[account]

    def open_round(self):
        self.round = None

    def pay(self):
        for account, amount in self.called.items():
            self.collateral[account] += amount
        self.called = {}

    def kept(self):
        """What the house itself has gained, by rounding and adjustments."""
        return -sum(amount for key, amount in self.cash.items() if not key.endswith("margin"))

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
