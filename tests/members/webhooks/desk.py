"""What the tests of webhooks do to the house."""

from django.utils import timezone

from core import outbox
from members.models import Webhook
from members.services import events
from members.services.webhooks import delivery, endpoints


def tell(house, count=1, member="A"):
    for _ in range(count):
        events.tell([house[member]], "test.told", "Told of {amount}.", amount=next(house.ids))
    outbox.drain()


def register(house, url, member="A", **more):
    """The event that tells of it is the first that it is owed."""
    hook, secret = endpoints.register(url=url, by=house.user("administrator", member), **more)
    outbox.drain()
    return hook, secret


def send_all():
    """Until nothing is due."""
    outbox.drain()
    while claims := delivery.claim(10):
        for claimed in claims:
            delivery.record(claimed, delivery.send(claimed))
        outbox.drain()


def end_the_waits():
    Webhook.objects.update(due_at=timezone.now())


def lapse_the_claims():
    Webhook.objects.exclude(busy_until=None).update(busy_until=timezone.now())
