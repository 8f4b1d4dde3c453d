"""Days of trading in which messages are dropped, repeated and reordered, and any step may die between two queries."""

import random
from collections import Counter
from contextlib import suppress
from datetime import date, time, timedelta
from decimal import Decimal

from django.db import connection
from django.db.models import Sum

from clearing.day.services import timetable
from clearing.trades.services import intake
from collateral.services import requests
from core import clock, ledger, outbox
from core.models import Job
from gateways.models import SimulatedBehaviour
from instruments.selectors.rules import calendar
from members.services import idempotency
from settlement.models import CashFlow
from tests.faults.books import books
from tests.faults.naive import Naive, Series
from tests.house import House

CLEARERS = {"A1": "A", "A2": "A", "N1": "A", "B1": "B", "C1": "C"}
LIMIT = 100_000_000
LOTS = {"TRM": 1, "TRX": 30, "NDF": 41_000}


class Crash(BaseException):
    """Nothing in the product can catch it, as nothing catches a kill."""


class Simulation:
    def __init__(self, seed):
        self.chance, self.messages, self.faults = random.Random(seed), [], Counter()
        self.house, self.trm = House("2023-12-06 10:00"), Decimal(4000)
        self.house.member("C")
        for member in "ABC":
            self.house.alter(member, technical_equity=10 * LIMIT)
        self.model = Naive(CLEARERS, dict.fromkeys("ABC", LIMIT), self.new_prices(date(2023, 12, 5)))
        self.house.prices("2023-12-05", {str(one): price for one, price in self.model.prices.items()})

    def send(self, job):
        fate = self.chance.choice(["dropped", "repeated", "sent", "sent"])
        self.faults[fate] += 1
        self.messages += [job.pk] * ["dropped", "sent", "repeated"].index(fate)

    def live(self, day):
        for member in self.chance.sample("ABC", 2):
            SimulatedBehaviour.objects.create(
                member=self.house[member], refusals=self.chance.randrange(3), repeats=True
            )
        for minute in (0, 10, 20):
            self.reach(day, time(7, minute))
        SimulatedBehaviour.objects.all().delete()
        self.model.pay()
        self.compare(paid=True)
        for hour in (9, 11, 14):
            self.reach(day, time(hour))
            for account in self.chance.sample(list(CLEARERS), 2):
                self.move(account)
            self.finish_jobs()
            for _ in range(3):
                self.trade(day)
                self.deliver(self.chance.randrange(3))
            self.finish_jobs()
        self.close(day)
        self.compare(paid=False)

    def trade(self, day):
        drafts = []
        for _ in range(self.chance.randint(1, 4)):
            series = self.chance.choice(
                [one for one in self.model.prices if 1 < (one.expires - day).days < 65]
            )
            terms = (
                LOTS[series.product] * self.chance.randint(1, 9),
                self.model.prices[series] + Decimal(self.chance.randint(-2000, 2000)) / 100,
                *self.chance.sample(list(CLEARERS), 2),
            )
            drafts.append((reference := f"T{len(self.model.trades)}", str(series), terms))
            self.model.trade(reference, series, *terms)
        house = self.house
        self.insist(
            lambda: intake.submit(venue=house.venue, drafts=[house.draft(s, *t, id=r) for r, s, t in drafts])
        )

    def move(self, account):
        amount = Decimal(self.chance.choice((1, 1, -1, -1, -1)) * self.chance.randint(1, 3 * 10**10)) / 100
        self.model.move(account, amount)
        lot, actor = {"incoming" if amount > 0 else "outgoing": ("COP", abs(amount))}, self.house.change.actor

        def place():
            return requests.place(account=self.house[account], by=actor, **lot).pk

        self.insist(lambda: idempotency.once(actor, f"R{len(self.model.requests)}", [account], place))

    def close(self, day):
        pay_date, prices = calendar().add(day, 1), self.new_prices(day)

        def load():
            self.house.prices(day, {str(one): price for one, price in prices.items()})
            self.house.fixings(pay_date, {"TRM": self.trm})

        if prices_are_late := self.chance.random() < 0.3:
            self.reach(day, time(19))
        self.insist(load)
        self.reach(day, time(19, 30 * prices_are_late))
        self.model.close(day, pay_date, prices, self.trm)

    def new_prices(self, day):
        """Futures expire on a month's second Wednesday. Forwards are agreed for every other Monday that is open."""
        self.trm += Decimal(self.chance.randint(-6000, 6000)) / 100
        prices = {}
        for ahead in range(1, 80):
            later = day + timedelta(days=ahead)
            products = ["TRM", "TRX"] if later.weekday() == 2 and 8 <= later.day <= 14 else []
            if (later - date(2023, 12, 11)).days % 14 == 0:
                products = ["NDF"]
            for product in products if calendar().is_business_day(later) else ():
                prices[Series(product, later)] = (
                    self.trm + Decimal(70 * ahead + self.chance.randint(-300, 300)) / 100
                )
        return prices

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

    def deliver(self, count):
        for _ in range(min(count, len(self.messages))):
            message = self.messages.pop(self.chance.randrange(len(self.messages)))
            self.attempt(lambda: outbox.run(message))  # noqa: B023

    def insist(self, step):
        """As a caller does that got no answer. Sometimes the step had worked, and only the answer was lost."""
        while not self.attempt(step) or self.chance.random() < 0.2:
            pass

    def attempt(self, step):
        fuse = int(2 ** self.chance.uniform(0, 8)) if self.chance.random() < 0.5 else -1

        def burn(execute, *arguments):
            nonlocal fuse
            fuse -= 1
            if fuse == 0:
                self.faults["interrupted"] += 1
                raise Crash
            return execute(*arguments)

        with suppress(Crash), connection.execute_wrapper(burn):
            step()
            return True

    def compare(self, *, paid):
        found = books()
        for name, expected in self.model.books().items():
            assert found[name] == expected, f"{name} on {clock.now()}"
        if paid:  # so the bank holds the collateral and the fees, and not a peso more or less
            fees = -CashFlow.objects.filter(concept="fee").aggregate(total=Sum("amount", default=0))["total"]
            assert (found["unsettled"], ledger.balance("bank")) == (
                {},
                sum(self.model.collateral.values()) + fees,
            )
        self.house.verify()
