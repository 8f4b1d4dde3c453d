"""Real workers, as they ship, and real receivers. Each address is a number, so nothing is looked up."""

import os
import signal

import pytest

from clearing.cli import CONTRAPARTE
from clearing.day.models import Close
from clearing.trades.models import Trade
from core import clock
from core.runtime import children
from core.runtime.ports import HOST
from members.models import Event, Webhook, WebhookAttempt
from members.services.webhooks import delivery
from settlement.models import Round
from tests.house import House, moment
from tests.members.webhooks.desk import lapse_the_claims, register, tell
from tests.members.webhooks.receiver import answering, dripping, hanging
from tests.processes import environment, race, wait_for

FUTURE = "TRM 2023-12"
WORKER, BEAT = [*CONTRAPARTE, "worker"], [*CONTRAPARTE, "beat"]


@pytest.fixture
def house(committed, monkeypatch, trusted):
    monkeypatch.setenv("CONTRAPARTE_WEBHOOK_NETWORKS", HOST)
    monkeypatch.setenv("CONTRAPARTE_WEBHOOK_CA_FILE", trusted)
    return House()


def address(receiver, path=""):
    return f"https://{HOST}:{receiver.port}/{path}"


def is_up_to_date(hook):
    feed = Event.objects.filter(member=hook.member_id)
    return Webhook.objects.get(pk=hook.pk).delivered == feed.count()


@pytest.mark.slow
def test_a_receiver_that_fails_for_a_while_gets_every_event_in_order_while_others_hang(
    house, network, tmp_path
):
    def hanging_up(call):
        pass

    failing = network.receiver(
        answering(200), answering(500), hanging_up, answering(302), answering(200), answering(503)
    )
    slow = [network.receiver(usual=step) for step in (hanging, dripping) * 3]
    for number, receiver in enumerate(slow):
        register(house, address(receiver), "BX"[number % 2])
    hook, secret = register(house, address(failing))
    house.fund()
    house.prices("2023-11-20", {FUTURE: 4100})
    tell(house, 30)

    with environment(tmp_path), children.running({"worker": WORKER, "beat": BEAT}):
        wait_for(lambda: all(one.calls for one in slow))
        waiting = WebhookAttempt.objects.filter(status="sending").exclude(webhook=hook)
        wait_for(lambda: waiting.count() == 6)  # at once, on a worker of two
        house.submit(FUTURE, 10, 4000)
        wait_for(Trade.objects.filter(status="accepted").exists)
        clock.set_to(moment("2023-11-20 19:00"))
        wait_for(Close.objects.exists)
        clock.set_to(moment("2023-11-21 07:00"))
        wait_for(Round.objects.filter(status="settled").exists)
        wait_for(lambda: is_up_to_date(hook))
        ended = WebhookAttempt.objects.filter(detail="No answer came in time.")
        wait_for(lambda: ended.values("webhook").distinct().count() == 6)
        wait_for(lambda: is_up_to_date(hook))

    last = Event.objects.filter(member__code="A").count()
    assert failing.sequences(secret) == [1, 2, 2, 2, 2, 3, *range(3, last + 1)]
    assert {"statement.published", "payment.settled"} <= {one["type"] for one in failing.messages(secret)}
    house.verify()


@pytest.mark.faults
def test_a_sender_killed_in_an_exchange_is_replaced_and_repeats_only_that_event(house, network, tmp_path):
    receiver = network.receiver(answering(200), answering(200), hanging)
    hook, secret = register(house, address(receiver))
    tell(house, 40)
    with environment(tmp_path):
        with children.running({"worker": WORKER}) as started:
            wait_for(lambda: len(receiver.calls) == 3)
            os.killpg(started["worker"].pid, signal.SIGKILL)
        with children.running({name: [*WORKER, "--queues=default"] for name in ("one", "other")}):
            lapse_the_claims()
            wait_for(lambda: is_up_to_date(hook))
    assert receiver.sequences(secret) == [1, 2, 3, *range(3, 42)]
    assert hook.attempts.get(status="interrupted").event.sequence == 3


def test_senders_that_race_never_share_a_webhook(house):
    for number in range(5):
        register(house, f"https://a.test/{number}")
    claims = [one for found in race(*[lambda: delivery.claim(2)] * 4) for one in found]
    assert sorted(one.attempt.webhook_id for one in claims) == sorted(
        Webhook.objects.values_list("pk", flat=True)
    )
