from datetime import timedelta

import pytest
from django.test import Client
from django.utils import timezone, translation
from standardwebhooks import Webhook as Verifier
from standardwebhooks import WebhookVerificationError

from clearing.readiness import machinery
from core import clock, limits, outbox
from core.db import sql
from core.errors import Conflict, Forbidden, Invalid
from gateways.services import restoring
from members.models import Event, User, Webhook, WebhookAttempt, WebhookSecret
from members.services import events
from members.services.webhooks import delivery, endpoints, messages
from members.services.webhooks.courier import Courier
from members.services.webhooks.exchange import Outcome
from tests.house import moment
from tests.members.webhooks.desk import end_the_waits, lapse_the_claims, register, send_all, tell
from tests.members.webhooks.receiver import answering, hanging
from tests.processes import wait_for


def wait(hook):
    hook.refresh_from_db()
    return hook.due_at - hook.attempts.latest("pk").at


def ids(receiver):
    return [call.headers["webhook-id"] for call in receiver.calls]


def test_each_member_gets_its_own_feed_signed(house, network):
    receivers = {code: network.receiver() for code in "ANB"}
    secrets = {code: register(house, one.url, code)[1] for code, one in receivers.items()}
    house.deposit("N1", "1,234,567.89")
    house.trade("TRM 2023-12", 10, 4000)
    house.close({"TRM 2023-12": 4010})
    with translation.override("es-co"):
        send_all()
    for code, receiver in receivers.items():
        feed = house.api("viewer", code).results("events/")
        assert len(feed) > 1
        assert receiver.messages(secrets[code]) == [
            one | {"type": one["kind"], "timestamp": one["at"], "member": code} for one in feed
        ]
    assert [b'"account":"N1"' in b"".join(call.body for call in one.calls) for one in receivers.values()] == [
        True,
        True,
        False,
    ]
    assert [one["kind"] for one in receivers["A"].messages(secrets["A"])].count("webhook.registered") == 1
    names = [name for one in receivers.values() for name in ids(one)]
    assert len(set(names)) == len(names)
    with pytest.raises(WebhookVerificationError):
        receivers["A"].messages(secrets["B"])


def test_it_begins_with_the_next_event_or_the_one_asked_for(house, network):
    tell(house, 3)
    new, old = network.receiver(), network.receiver()
    secrets = register(house, new.url)[1], register(house, old.url, first=2)[1]
    send_all()
    assert (new.sequences(secrets[0]), old.sequences(secrets[1])) == ([4, 5], [2, 3, 4, 5])


def test_a_failing_receiver_is_tried_ever_later_and_then_gets_everything_in_order(house, network):
    receiver = network.receiver(*[answering(500)] * 10)
    hook, secret = register(house, receiver.url)
    tell(house, 2)
    for seconds in (5, 10, 20, 40, 80, 160, 320, 640, 900, 900):
        end_the_waits()
        before = timezone.now()
        send_all()
        hook.refresh_from_db()
        pause = timedelta(seconds=seconds)
        assert before + pause <= hook.due_at <= timezone.now() + 1.1 * pause
    [told] = Event.objects.filter(kind="webhook.failing")
    assert told.text == f"The webhook {receiver.url} is failing, and its events wait. It answers 500."
    assert [(one.blocks, receiver.url in one.what) for one in machinery.webhooks()] == [(False, True)]
    assert ["is failing" in house.browser("viewer", code).get("/").text for code in "ANB"] == [
        True,
        False,
        False,
    ]
    assert house.api("viewer", "A").results("webhooks/") == [
        {
            "id": hook.pk,
            "address": receiver.url,
            "state": "failing",
            "delivered": 0,
            "waiting": 4,
            "failures": 10,
        }
    ]

    endpoints.try_now(hook, by=house.user("administrator", "A"))
    send_all()
    assert receiver.sequences(secret) == [1] * 11 + [2, 3, 4]
    assert len(set(ids(receiver)[:11])) == 1
    assert list(machinery.webhooks()) == []
    house.verify()


@pytest.mark.parametrize(("asked", "minutes"), [(600, 10), (999_999, 60)])
def test_retry_after_lengthens_the_wait_up_to_an_hour(house, network, asked, minutes):
    hook, _ = register(house, network.receiver(answering(429, f"Retry-After: {asked}")).url)
    send_all()
    assert wait(hook) // timedelta(minutes=1) == minutes


def test_a_paused_webhook_misses_nothing_whether_a_person_or_a_410_paused_it(house, network):
    receiver, user = network.receiver(answering(410)), house.user("administrator", "A")
    hook, secret = register(house, receiver.url)
    for _ in range(2):
        send_all()
        end_the_waits()
    endpoints.resume(hook, by=user)
    endpoints.pause(hook, by=user)
    send_all()
    assert receiver.sequences(secret) == [1]
    endpoints.resume(hook, by=user)
    send_all()
    kinds = [one["kind"].removeprefix("webhook.") for one in receiver.messages(secret)]
    assert kinds == ["registered", "registered", "gone", "resumed", "paused", "resumed"]


def test_a_removed_webhook_gets_nothing_more_even_with_an_attempt_under_way(house, network):
    receiver, user = network.receiver(answering(410)), house.user("administrator", "A")
    hook, _ = register(house, receiver.url)
    [claimed] = delivery.claim(1)
    endpoints.remove(hook, by=user)
    delivery.record(claimed, delivery.send(claimed))
    end_the_waits()
    send_all()
    assert (len(receiver.calls), Webhook.objects.get().status, WebhookSecret.objects.count()) == (
        1,
        "removed",
        0,
    )
    with pytest.raises(Conflict, match="removed"):
        endpoints.resume(hook, by=user)


def test_old_secrets_sign_beside_the_new_one_until_their_time_ends(house, network, monkeypatch):
    receiver, user = network.receiver(), house.user("administrator", "A")
    hook, first = register(house, receiver.url)
    secrets, now = [first], timezone.now

    def valid_after(hours):
        monkeypatch.setattr(timezone, "now", lambda: now() + timedelta(hours=hours))
        tell(house)
        send_all()
        call, valid = receiver.calls[-1], []
        for number, secret in enumerate(secrets):
            try:
                Verifier(secret).verify(call.body, dict(call.headers))
            except WebhookVerificationError:
                continue
            valid.append(number)
        return valid

    secrets += [endpoints.rotate(hook, by=user), endpoints.rotate(hook, by=user, hours=48)]
    assert [valid_after(hours) for hours in (23.9, 24.1, 48.1)] == [[0, 1, 2], [1, 2], [2]]
    secrets += [endpoints.rotate(hook, by=user) for _ in range(4)]
    with pytest.raises(Conflict, match="At most 5"):
        endpoints.rotate(hook, by=user)
    secrets.append(endpoints.rotate(hook, by=user, hours=0))
    assert valid_after(48.1) == [7]


def test_old_events_are_sent_again_under_their_ids_and_a_refusal_holds_nothing_up(house, network):
    receiver, user = network.receiver(), house.user("administrator", "A")
    hook, secret = register(house, receiver.url)
    tell(house, 3)
    send_all()
    tell(house)
    for first, last in ((5, None), (0, 1), (3, 2), (4, 5)):
        with pytest.raises(Invalid):
            endpoints.send_again(hook, by=user, first=first, last=last)
    endpoints.send_again(hook, by=user, first=2, last=3)
    with pytest.raises(Conflict):
        endpoints.send_again(hook, by=user, first=1)
    send_all()
    assert ids(receiver)[4:6] == ids(receiver)[1:3]

    receiver.script = [answering(409)]
    tell(house)
    endpoints.send_again(hook, by=user, first=1, last=5)
    send_all()
    assert receiver.sequences(secret) == [1, 2, 3, 4, 2, 3, 5, 1, 6]


def test_a_lapsed_claim_is_sent_again_and_its_late_sender_changes_nothing(house, network):
    receiver = network.receiver()
    _, secret = register(house, receiver.url)
    tell(house)
    [stalled] = delivery.claim(5)
    assert delivery.claim(5) == []
    lapse_the_claims()
    stalled.began -= 2 * limits.WEBHOOK
    [taken_over] = delivery.claim(5)
    assert not delivery.send(stalled).is_delivered
    delivery.record(stalled, Outcome(200))
    assert (delivery.claim(5), Webhook.objects.get().delivered) == ([], 0)
    delivery.record(taken_over, delivery.send(taken_over))
    send_all()
    assert (receiver.sequences(secret), Webhook.objects.get().delivered) == ([1, 2], 2)
    assert [one.status for one in WebhookAttempt.objects.order_by("pk")] == [
        "interrupted",
        "delivered",
        "delivered",
    ]


def test_receivers_that_hang_and_an_event_that_cannot_be_worded_hold_up_no_other(house, network, monkeypatch):
    monkeypatch.setattr(limits, "WEBHOOK", 100)
    slow, quick, courier = network.receiver(usual=hanging), network.receiver(), Courier()
    for number in range(5):
        register(house, f"{slow.url}/{number}")
    events.tell([house["X"]], "test.broken", "It lacks {this}.")
    outbox.drain()
    broken, _ = register(house, quick.url, "X", first=1)
    hook, secret = register(house, quick.url, "B")
    tell(house, 3, "B")
    wait_for(
        lambda: courier.turn(0.1) or (Webhook.objects.get(pk=hook.pk).delivered, courier.under_way) == (4, 5)
    )
    assert quick.sequences(secret) == [1, 2, 3, 4]
    assert WebhookAttempt.objects.filter(status="sending").count() == 5
    assert "The house could not send it" in broken.attempts.earliest("pk").detail


def test_an_event_that_takes_a_lost_ones_number_has_another_id(house):
    tell(house)
    lost, taken = Event.objects.get(), Event.objects.get()
    taken.at += timedelta(microseconds=1)
    assert messages.identifier(Event.objects.get()) == messages.identifier(lost) != messages.identifier(taken)


def test_the_gauges_tell_a_failing_receiver_from_a_house_that_is_not_sending(house, network):
    def gauges():
        text = Client().get("/metrics/", headers={"Authorization": f"Bearer {house.token('auditor')}"}).text
        return [line.split()[1] for line in text.splitlines() if line.startswith("contraparte_webhook")]

    register(house, network.receiver(answering(503, "Retry-After: 600")).url)
    Webhook.objects.update(due_at=timezone.now() - timedelta(days=1))
    clock.set_to(moment("2023-11-20 10:02"))
    assert gauges() == ["0.0", "120.0"]
    send_all()
    assert gauges() == ["1.0", "0.0"]


def test_only_its_own_administrator_changes_a_webhook(house):
    hook, _ = register(house, "https://a.test/", "N")
    for user in (house.user("signer", "N"), house.user("administrator", "A"), house.user("operator")):
        for act in (endpoints.rotate, endpoints.pause, endpoints.resume, endpoints.remove, endpoints.try_now):
            with pytest.raises(Forbidden):
                act(hook, by=user)
    assert [house.api(*who).results("webhooks/") for who in (("viewer", "A"), ("auditor",), ("venue",))] == [
        []
    ] * 3


@pytest.mark.parametrize("loss", ["is_active", "role", "member"])
def test_a_webhook_stops_when_whoever_saw_its_secret_is_no_longer_its_administrator(house, network, loss):
    receiver, kept, leaver = network.receiver(), network.receiver(), house.user("administrator", "A")
    successor = User.objects.create(username="successor", role="administrator", member=house["A"])
    (hook, secret), (handed_over, _) = (
        endpoints.register(url=one.url, by=leaver) for one in (receiver, kept)
    )
    new = endpoints.rotate(handed_over, by=successor)
    send_all()
    lost = {"is_active": False, "role": "viewer", "member": house["B"]}
    User.objects.filter(pk=leaver.pk).update(**{loss: lost[loss]})
    tell(house)
    send_all()
    assert receiver.sequences(secret) == [1, 2, 3]
    assert kept.messages(new)[-1]["text"] == (
        f"The webhook {receiver.url} is paused, since {leaver} saw its secret and is no longer an administrator."
    )
    with pytest.raises(Conflict, match="Rotate"):
        endpoints.resume(hook, by=successor)
    endpoints.rotate(hook, by=successor)
    endpoints.resume(hook, by=successor)
    send_all()
    assert receiver.sequences(secret) == [1, 2, 3, 4, 5, 6, 7]
    assert kept.messages(new)[-1]["kind"] == "webhook.resumed"


def test_restored_books_call_nobody_until_the_member_resumes(house, network):
    receiver = network.receiver()
    hook, secret = register(house, receiver.url)
    sql.execute("CREATE SEQUENCE restoring")  # as a restore leaves it
    restoring.shut_if_marked()
    send_all()
    assert receiver.calls == []
    endpoints.resume(hook, by=house.user("administrator", "A"))
    send_all()
    kinds = [one["kind"].removeprefix("webhook.") for one in receiver.messages(secret)]
    assert kinds == ["registered", "paused", "resumed"]
