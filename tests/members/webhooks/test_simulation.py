"""Webhooks under the faults of tests/faults. A seed replays its failure, and --seeds=1-50 runs more."""

from collections import defaultdict

import pytest
from django.db import transaction
from standardwebhooks import Webhook as Verifier

from core import outbox
from core.errors import Refused
from members.models import Event, Webhook, WebhookAttempt
from members.services import events
from members.services.webhooks import delivery, endpoints, exchange
from members.services.webhooks.exchange import Outcome
from tests.faults.machinery import Machinery, seeds
from tests.house import House
from tests.members.webhooks.desk import end_the_waits, lapse_the_claims, register, send_all

TAKEN, UNANSWERED = Outcome(200), Outcome(detail="It was taken, and the answer was lost.")


def pytest_generate_tests(metafunc):
    metafunc.parametrize("seed", seeds(metafunc.config, [1]))


class Simulation(Machinery):
    """Any number of senders, each of which may die, or stall until its claim has lapsed."""

    LONGEST_FUSE = 3

    def __init__(self, seed):
        super().__init__(seed)
        self.house, self.claims, self.answers = House(), [], []
        self.hooks, self.secrets, self.taken = [], {}, defaultdict(list)
        self.outcomes = [TAKEN] * 25 + [UNANSWERED, Outcome(500)] * 2 + [Outcome(410)]
        self.users = {code: self.house.user("administrator", code) for code in "ANB"}
        for number, code in enumerate("AANB"):
            hook, self.secrets[f"https://{number}.test/"] = register(
                self.house, f"https://{number}.test/", code, first=1
            )
            self.hooks.append(hook)

    def post(self, url, headers, body, deadline):
        outcome = self.luck.choice(self.outcomes)
        if outcome in (TAKEN, UNANSWERED):
            self.taken[url].append((headers["webhook-id"], Verifier(self.secrets[url]).verify(body, headers)))
        return outcome

    def step(self):
        acts = [
            self.tell,
            self.run_jobs,
            self.administer,
            end_the_waits,
            *[self.claim, self.exchange, self.record] * 3,
        ]
        self.luck.choice(acts)()
        if self.luck.random() < 0.06:
            self.claims.clear()  # they are past their time, and will not be sent
            lapse_the_claims()

    def tell(self):
        member = self.house[self.luck.choice("ANB")]
        number = next(self.house.ids)
        self.attempt(
            transaction.atomic(lambda: events.tell([member], "test.told", "{number}", number=number))
        )

    def run_jobs(self):
        self.attempt(outbox.sweep)
        self.deliver(3)

    def administer(self):
        hook = self.luck.choice(self.hooks)
        act, given = self.luck.choice(
            [(endpoints.resume, {})] * 4
            + [(endpoints.pause, {}), *[(endpoints.send_again, {"first": 1, "last": 2})] * 2]
        )
        try:
            self.attempt(lambda: act(hook, by=self.users[hook.member.code], **given))
        except Refused:
            self.faults["refused"] += 1

    def claim(self):
        self.attempt(lambda: self.claims.extend(delivery.claim(2)))

    def exchange(self):
        if self.claims:
            claimed = self.claims.pop(self.luck.randrange(len(self.claims)))
            self.answers.append((claimed, delivery.send(claimed)))

    def record(self):
        if self.answers:
            answered = self.answers.pop(self.luck.randrange(len(self.answers)))
            self.attempt(lambda: delivery.record(*answered))

    def calm_down(self):
        lapse_the_claims()
        self.outcomes = [TAKEN]
        for hook in self.hooks:
            endpoints.resume(hook, by=self.users[hook.member.code])
        end_the_waits()
        send_all()


@pytest.mark.slow
def test_every_receiver_gets_every_event_in_order_through_every_fault(committed, seed, monkeypatch, settings):
    settings.OUTBOX_RESEND_SECONDS = 0
    simulation = Simulation(seed)
    monkeypatch.setattr(outbox, "_send", simulation.send)
    monkeypatch.setattr(exchange, "post", simulation.post)
    for _ in range(900):
        simulation.step()
    assert WebhookAttempt.objects.filter(status="delivered", is_repeat=False).count() > 15  # under the faults
    simulation.calm_down()

    for hook in Webhook.objects.all():
        feed = simulation.house.api("viewer", hook.member.code).results("events/", limit=1000)
        first_seen = {}
        for name, message in simulation.taken[hook.url]:
            assert first_seen.setdefault(name, message) == message
        assert [{name: one[name] for name in feed[0]} for one in first_seen.values()] == feed
        assert len(feed) == Event.objects.filter(member=hook.member).count()
        noted = hook.attempts.filter(status="delivered", is_repeat=False).order_by("pk")
        assert [one.event.sequence for one in noted.select_related("event")] == [
            one["sequence"] for one in feed
        ]
    assert min(simulation.faults[name] for name in ("dropped", "repeated", "interrupted")) > 5
    assert {one.status for one in WebhookAttempt.objects.all()} == {"delivered", "failed", "interrupted"}
