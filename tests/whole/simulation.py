"""Days in which anything that members, venues, banks and staff can do is drawn at random."""

import random
from datetime import date, time
from functools import partial

from django.conf import settings

from clearing.day.models import Run
from clearing.day.services import timetable
from clearing.mends.services import proposals
from collateral.models import Call, Investment
from core import approvals, clock, corrections
from core.audit import Change
from core.db import sql
from core.money import CASH
from instruments.calendar import DAY
from instruments.selectors.rules import calendar
from members.models import Account, Member
from members.services import events
from settlement.models import Delivery, LateEvent, Pair
from tests.whole import changes, defaulting, outside, posting, queries, staff, trading
from tests.whole.cast import CLEARERS, cast, people
from tests.whole.invariants import Watcher
from tests.whole.market import Market
from tests.whole.meetings import Meetings
from tests.whole.outside import MOODS, Outside
from tests.whole.workers import Workers

ACTIONS = trading.ACTIONS | posting.ACTIONS | changes.ACTIONS | staff.ACTIONS
FIRST_START, LONGEST_WIND_DOWN = date(2023, 12, 4), 8


class Simulation:
    def __init__(self, seed):
        self.seed, self.chance = seed, (chance := random.Random(seed))
        self.day = calendar().add(FIRST_START, chance.randrange(12))
        self.house, self.market = cast(chance, self.day), Market(chance, self.day)
        self.users = people(self.house)
        self.change = Change(self.users["officer"], "Drawn at random")
        self.workers, self.watcher, self.meetings = Workers(seed), Watcher(self), Meetings()
        self.outside = Outside(random.Random(f"bank {seed}"), self.workers, self.watcher)
        self.sent, self.splits = set(), []

    def live(self, days):
        doom = self.chance.randrange(max(min(days - 3, 14), 1)) if self.chance.random() < 0.75 else None
        if self.seed % 7 == 0:
            trading.bring_positions(self)
        self.reach(10)
        posting.begin(self)
        self.workers.finish()
        for number in range(days):
            if number:
                self.morning()
            self.reach(11, 30)
            trading.trade(self, 3 if number else 10)
            self.act(3 if self.is_busy() else 1)
            if number == doom:
                defaulting.overreach(self, self.chance.choice("AABGX"))
            if self.is_busy() or self.chance.random() < 0.3:
                self.reach(16, 10)
                self.act(2)
            self.evening()
            self.night()

    def morning(self):
        self.next_day(is_post_late=self.chance.random() < 0.5)
        self.change_moods()
        if self.chance.random() < 0.1:  # before the rounds open, and before the day has begun
            clock.set_to(clock.at(self.day, time(5)))
            self.act(1, staff.ACTIONS | changes.ACTIONS)
        self.reach(7)
        self.read_the_post()
        if self.outside.moods:
            self.reach(8, 10)

    def change_moods(self):
        moods, draw = self.outside.moods, self.chance.random
        for code in CLEARERS:
            if moods.get(code) != "broke" and draw() < 0.6:
                moods.pop(code, None)
            if code not in moods and draw() < 0.06:
                moods[code] = self.chance.choice(MOODS)
        due = Pair.objects.filter(delivery__series__settlement_date=self.day, status="open")
        if (pair := self.pick(due)) and draw() < 0.7:
            party = self.chance.choice((pair.seller, pair.seller, pair.buyer))
            mood = self.chance.choice(("failing to deliver", "failing to deliver", *MOODS))
            moods.setdefault(party.account.member.clearing_member.code, mood)
        if draw() < 0.5:
            self.outside.speak()

    def is_busy(self):
        return sql.value(
            """
            SELECT EXISTS (SELECT FROM settlement_delivery WHERE status <> 'done')
                OR EXISTS (SELECT FROM settlement_lateevent WHERE ended_at IS NULL)
            """
        )

    def act(self, count, actions=ACTIONS):
        self.workers.finish()
        self.meetings.count(self.day)
        for action in self.chance.choices(list(actions), list(actions.values()), k=count):
            action(self)
            self.workers.deliver(self.chance.randrange(3))
        if actions is ACTIONS:
            self.cross_deliveries()
            self.cross_deadlines()
            if self.chance.random() < 0.15:
                self.return_a_payment()
            self.follow_up(0.5)
        self.settle()

    def cross_deliveries(self):
        for delivery in Delivery.objects.exclude(status="done").select_related("series__product"):
            if self.chance.random() < 0.15:
                changes.announce_split(self, delivery.series.product.underlying)
            if delivery.started_at and self.chance.random() < 0.4:
                changes.change_clearer(self)

    def cross_deadlines(self):
        """A release is asked for when a debt is late, or is granted just before and sent just after."""
        late = self.pick(LateEvent.objects.filter(ended_at=None, member__defaulted=False))
        if late and self.chance.random() < 0.4:
            posting.rush(self, late.member)
        call = self.pick(
            Call.objects.filter(status="open", deadline__range=(clock.now(), clock.at(self.day, time(15))))
        )
        if call and self.chance.random() < 0.6:
            posting.rush(self, call.account.member.clearing_member)
            self.reach(15, 1)

    def follow_up(self, odds):
        trading.answer_give_up(self)
        posting.meet_calls(self, odds)
        changes.lift_measures(self, odds)
        staff.resolve_replies(self, odds)
        staff.pursue_payments(self, odds)
        staff.pursue_deliveries(self, odds)
        defaulting.declare(self)
        defaulting.handle(self, odds)

    def evening(self):
        self.meetings.count(self.day)
        if self.chance.random() < 0.1:
            posting.earn_interest(self)
        if Pair.objects.filter(status="open", delivery__series__settlement_date__lte=self.day).exists():
            self.reach(17, 5)
        self.workers.finish()
        clock.set_to(clock.at(self.day, time(18, 55)))
        self.market.publish(self.day, self.market.menu(self.day))
        settings.STRESS_AFTER_CLOSE = self.chance.random() < 0.03
        self.tick(19)
        self.close_in_parts()
        self.watcher.closed()
        for earned in Investment.objects.filter(shared_on=self.day):
            self.outside.pay(earned.interest)
        self.split_shares()
        self.workers.finish()
        self.watcher.check()
        if sql.value("SELECT id FROM settlement_delivery WHERE status = 'notifying'"):
            self.reach(22)
            self.workers.finish()
        staff.book_returns(self)
        self.watcher.check_the_night()

    def close_in_parts(self):
        """Collateral moves and staff mend while the parts are at work, and the close may have to begin again."""
        while Run.objects.filter(kind="close").exists():
            self.workers.deliver(self.chance.randrange(3))
            if (
                self.workers.CRASHES
                and Run.objects.filter(kind="close").exists()
                and self.chance.random() < 0.3
            ):
                self.chance.choice([*posting.ACTIONS, *staff.ACTIONS])(self)
            self.workers.finish()
            self.tick(19)

    def night(self):
        """The close has scheduled its payments, perhaps over a holiday."""
        skips_a_day = self.day.weekday() < 4 and calendar().add(self.day, 1) > self.day + DAY
        if self.chance.random() < (0.5 if skips_a_day else 0.03):
            changes.change_calendar(self)
        if self.chance.random() < 0.15:
            self.act(1, posting.ACTIONS | staff.ACTIONS | {changes.change_clearer: 3})

    def split_shares(self):
        for split in [one for one in self.splits if one[0] <= self.day]:
            self.splits.remove(split)
            _, share, factor = split
            self.market.spots[share] /= factor
            self.outside.split(share, factor)
            self.watcher.split(share, factor)

    def wind_down(self):
        """The faults stop, every bank answers, and staff do what is asked of them."""
        self.workers.stop_faults()
        self.outside.moods.clear()
        self.outside.speak()
        for _ in range(LONGEST_WIND_DOWN):
            self.next_day()
            for hour in (7, 11, 16):
                self.reach(hour, 1)
                self.workers.finish()
                if hour > 7 and not (left := self.watcher.unfinished()):
                    break
                if hour > 7:
                    staff.end_deliveries(self)
                    self.follow_up(1)
                    self.workers.finish()
            self.evening()
            if not left:
                break
        self.outside.draw_up(self.day)
        self.read_the_post()
        self.ask(events.publish)
        self.watcher.check_the_end(left)

    def next_day(self, is_post_late=False):
        self.outside.draw_up(self.day)
        if not is_post_late:
            self.read_the_post()
        self.day = calendar().add(self.day, 1)
        for name, stream in (
            ("deeds", self.chance),
            ("bank", self.outside.chance),
            ("faults", self.workers.luck),
        ):
            stream.seed(
                f"{name} {self.seed} {self.day}"
            )  # so that a change to the house leaves most draws as they were
        self.watcher.day_begins()

    def read_the_post(self):
        while self.outside.post:
            self.workers.insist(partial(outside.send, *self.outside.post.pop(0)))
        staff.book_returns(self)
        self.watcher.reconciled()
        self.settle()

    def return_a_payment(self):
        paid = [
            order
            for reference, order in self.outside.orders.items()
            if order.moves.get(CASH, 0) < 0 and not (order.is_back or order.is_silent)
            if order.due.date() >= self.day - DAY and self.watcher.purposes.get(reference)
        ]
        if order := self.pick(paid):
            self.workers.insist(partial(outside.send, *self.outside.send_back(order)))
            self.meet("returned payment", order.transfer.member)

    def reach(self, *hour):
        self.tick(*hour)
        self.settle()

    def tick(self, *hour):
        clock.set_to(clock.at(self.day, time(*hour)))
        self.workers.insist(timetable.tick)

    def settle(self):
        """Now and then the workers are behind, and what they have yet to do meets what comes next."""
        if self.workers.CRASHES and self.chance.random() < 0.2:
            self.workers.deliver(self.chance.randrange(4))
        else:
            self.workers.finish()
            self.watcher.check()

    def ask(self, step):
        return self.workers.ask(step)

    def save(self, make):
        return self.ask(lambda: corrections.edited.send(type(one := self.change.save(make())), record=one))

    def mend(self, kind, **terms):
        change = Change(self.users["operator"], "A mistake")
        proposal = self.ask(lambda: proposals.propose(kind, terms, change=change))
        return (
            proposal
            and self.ask(lambda: approvals.approve(proposal, by=self.users["second operator"]))
            and proposal
        )

    def meet(self, feature, *members, on=None):
        self.meetings.note(feature, members, on or self.day)

    def meet_holders(self, feature, asset):
        ids = sql.rows(queries.HOLDING, asset=asset, traded=feature != "income")
        if members := Member.objects.filter(pk__in=[pk for (pk,) in ids]):
            self.meet(feature, *members)

    def pick(self, rows):
        rows = list(rows)
        return self.chance.choice(rows) if rows else None

    def tradable(self):
        accounts = Account.objects.filter(segment="derivatives", port=None).exclude(kind="residual")
        accounts = accounts.exclude(member__defaulted=True).exclude(member__clearer__defaulted=True)
        return list(accounts.values_list("code", flat=True))
