"""Days of trading in which messages are dropped, repeated and reordered, and any step may die between two queries."""

import random
from collections import Counter
from datetime import date, time, timedelta
from decimal import Decimal

from django.db.models import Sum

from clearing.day.services import timetable
from clearing.mends.models import Mend
from clearing.trades.services import intake
from collateral.models import Cover
from collateral.services import requests
from core import clock, ledger, outbox
from core.models import Job
from gateways.models import SimulatedBehaviour
from instruments.selectors.rules import calendar
from members.services import idempotency
from settlement.models import CashFlow
from tests.faults.books import books
from tests.faults.machinery import Machinery
from tests.faults.mending import Mending
from tests.faults.naive import LARGEST_TRADE, MULTIPLIERS, Naive
from tests.faults.naive_prices import Prices, Series, rounded
from tests.house import House

CLEARERS = {"A1": "A", "A2": "A", "N1": "A", "B1": "B", "C1": "C"}
LIMIT = 100_000_000
LOTS = {"TRM": 1, "TRX": 30, "NDF": 41_000}


class Simulation(Machinery):
    def __init__(self, seed):
        super().__init__(seed)
        self.chance = random.Random(seed)
        self.house, self.trm = House("2023-12-06 10:00"), Decimal(4000)
        self.house.member("C")
        for member in "ABC":
            self.house.alter(member, technical_equity=10 * LIMIT)
        self.steps, self.adopted = Counter(), []
        closes = self.new_prices(date(2023, 12, 5))
        self.model = Naive(CLEARERS, dict.fromkeys("ABC", LIMIT), Prices(clock.today(), self.trm, closes))
        self.house.prices("2023-12-05", {str(one): price for one, price in closes.items()})
        self.house.fixings("2023-12-06", {"TRM": self.trm})
        self.mending = Mending(self)

    def draws(self, step, odds):
        """A step that has not yet happened is likelier, so that even a short run has them all."""
        return self.chance.random() < (odds if self.steps[step] else min(8 * odds, 0.8))

    def live(self, day):
        for member in self.chance.sample("ABC", 2):
            SimulatedBehaviour.objects.create(
                member=self.house[member], refusals=self.chance.randrange(3), repeats=True
            )
        if self.draws("adjusted before the round opened", 0.15):
            self.reach(day, time(6, 59))
            self.mending.adjust("adjusted before the round opened")
        self.model.open_round()
        for minute in (0, 10, 20):
            self.reach(day, time(7, minute))
            self.mending.pay_another_way()
        SimulatedBehaviour.objects.all().delete()
        self.model.pay()
        self.compare(paid=True)
        for hour in (9, 11, 14):
            self.reach(day, time(hour))
            for account in self.chance.sample(list(CLEARERS), 2):
                self.move(account)
            self.finish_jobs()
            self.mending.by_staff(day)
            for _ in range(3):
                self.trade(day)
                self.deliver(self.chance.randrange(3))
                self.mending.by_venue(day)
            self.finish_jobs()
            self.compare_requirements()
        self.close(day)
        self.compare(paid=False)

    def trade(self, day):
        trades = []
        for _ in range(self.chance.randint(1, 4)):
            trades.append(new := self.new_trade(day))
            answer = self.model.trade(*new)
            source = self.model.prices.house(new[1]).source
            self.steps[f"{source} price" if answer == "accepted" else answer] += 1
        self.insist(
            lambda: intake.submit(venue=self.house.venue, drafts=[self.draft(*one) for one in trades])
        )

    def new_trade(self, day):
        series = self.chance.choice(self.choices(day))
        quantity = LOTS[series.product] * self.chance.randint(1, 9)
        price = rounded(self.model.price(series)) + Decimal(self.chance.randint(-2000, 2000)) / 100
        if self.draws("price_out_of_band", 0.04):  # a centavo to either side of an edge
            edge = rounded(self.chance.choice(self.model.band(series)))
            quantity, price = LOTS[series.product], edge + Decimal(self.chance.choice((-1, 1))) / 100
        elif self.draws("trade_too_large", 0.02):
            notional = LARGEST_TRADE * self.chance.choice((98, 102, 300)) // 100
            quantity = int(notional / price / MULTIPLIERS[series.product])
        return f"T{len(self.model.trades)}", series, quantity, price, *self.chance.sample(list(CLEARERS), 2)

    def choices(self, day):
        """Those with no close are the far quarterly futures, and forwards agreed for a Thursday."""
        prices = self.model.prices
        for source in ("between", "beyond"):
            if self.draws(f"{source} price", 0.03):
                unpriced = [
                    Series(product, later)
                    for later in business_days(day, 2, 200)
                    for product in (
                        ["TRM", "TRX"]
                        if is_expiry(later) and later.month % 3 == 0
                        else ["NDF"]
                        if later.weekday() == 3 and (later - day).days < 90
                        else []
                    )
                ]
                if found := [one for one in unpriced if prices.house(one).source == source]:
                    return found
        return [one for one in prices.closes if 1 < (one.expires - day).days < 65]

    def draft(self, reference, series, *terms):
        return self.house.draft(str(series), *terms, id=reference)

    def move(self, account):
        amount = Decimal(self.chance.choice((1, 1, -1, -1, -1)) * self.chance.randint(1, 3 * 10**10)) / 100
        self.model.move(account, amount)
        lot, actor = {"incoming" if amount > 0 else "outgoing": ("COP", abs(amount))}, self.house.change.actor

        def place():
            return requests.place(account=self.house[account], by=actor, **lot).pk

        self.insist(lambda: idempotency.once(actor, f"R{len(self.model.requests)}", [account], place))

    def close(self, day):
        pay_date, prices = calendar().add(day, 1), self.new_prices(day)
        trm, expiring = self.trm, any(one.expires == day for one in self.model.carried)
        if expiring and self.draws("final price mended", 0.6):
            self.mending.right_finals[day] = trm
            trm += Decimal(self.chance.choice((1, -1)) * self.chance.randint(1, 5000)) / 100
        traded = {one.series for one in self.model.deals.values() if one.day == day}
        for source, was_traded in (("mean", True), ("moved price", False)):
            futures = [
                one for one in self.model.held() if one.product != "NDF" and (one in traded) == was_traded
            ]
            if futures and self.draws(f"adopted the {source}", 0.1):
                prices.pop(self.chance.choice(futures), None)

        def load():
            self.house.prices(day, {str(one): price for one, price in prices.items()})
            self.house.fixings(pay_date, {"TRM": trm})

        if prices_are_late := self.chance.random() < 0.3:
            self.reach(day, time(19))
        self.insist(load)
        self.reach(day, time(19, 30 * prices_are_late))
        if proposed := self.model.proposals(prices, trm):
            assert timetable.obstacles()
            self.mending.adopt()
            self.reach(day, time(20))
        for series, (price, source) in proposed.items():
            prices[series] = price
            self.adopted.append(series)
            self.steps[f"adopted the {source}"] += 1
        self.model.close(day, pay_date, prices, trm)

    def new_prices(self, day):
        """Forwards are priced for every other Monday that is open. A series that once had a close always has."""
        self.trm += Decimal(self.chance.randint(-6000, 6000)) / 100
        priced = [one for one in self.adopted if one.expires > day]
        for later in business_days(day, 1, 80):
            products = ["TRM", "TRX"] if is_expiry(later) else []
            if (later - date(2023, 12, 11)).days % 14 == 0:
                products = ["NDF"]
            priced += [Series(product, later) for product in products]
        return {
            one: self.trm + Decimal(70 * (one.expires - day).days + self.chance.randint(-300, 300)) / 100
            for one in priced
        }

    def reach(self, day, hour):
        clock.set_to(clock.at(day, hour))
        self.insist(timetable.tick)
        self.finish_jobs()

    def finish_jobs(self):
        while Job.objects.exists():
            if not self.messages:
                self.attempt(outbox.sweep)
            self.deliver(3)
            assert not list(Job.objects.exclude(last_error="").values_list("name", "last_error"))

    def compare(self, *, paid):
        found = books()
        for name, expected in self.model.books().items():
            assert found[name] == expected, f"{name} on {clock.now()}"
        assert Mend.objects.count() == self.mending.made
        if (
            paid
        ):  # so the bank holds the collateral, the fees and what the house kept, and not a peso more or less
            fees = -CashFlow.objects.filter(concept="fee").aggregate(total=Sum("amount", default=0))["total"]
            assert (found["unsettled"], ledger.balance("bank")) == (
                {},
                sum(self.model.collateral.values()) + fees + self.model.kept(),
            )
        self.house.verify()

    def compare_requirements(self):
        found = {one.account.code: one.required for one in Cover.objects.select_related("account")}
        for account in CLEARERS:
            assert found.get(account, 0) == self.model.required(account), f"{account} on {clock.now()}"


def business_days(day, first, last):
    is_open = calendar().is_business_day
    return filter(is_open, (day + timedelta(days=ahead) for ahead in range(first, last)))


def is_expiry(day):
    """Futures expire on a month's second Wednesday."""
    return day.weekday() == 2 and 8 <= day.day <= 14
