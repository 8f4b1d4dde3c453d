import logging
import re

import pytest
from django.core import mail, serializers

from members.models import Event, Webhook, WebhookAttempt
from tests.members.webhooks.desk import register, send_all, tell
from tests.members.webhooks.receiver import answering


def secret_on(response):
    assert "no-store" in response["Cache-Control"]
    return re.search(r"whsec_[\w+/=]+", response.text)[0]


@pytest.mark.slow
def test_an_administrator_follows_a_webhook_from_its_registration_to_its_removal(house, network, caplog):
    caplog.set_level(logging.INFO)
    receiver, portal, staff = (
        network.receiver(answering(503)),
        house.browser("administrator", "A"),
        house.browser("auditor"),
    )
    first = secret_on(portal.post("/webhooks/new/", {"url": receiver.url + "?key=theirs"}))
    hook = Webhook.objects.get()
    page = f"/webhooks/{hook.pk}/"

    def do(name, **form):
        assert f'href="{page}{name}/"' in portal.get(page).text
        response = portal.post(f"{page}{name}/", form)
        send_all()
        return response

    send_all()
    assert all(text in portal.get(page).text for text in ("Failing", "503", "Next attempt"))
    assert "Fallando" in portal.get("/webhooks/", headers={"Accept-Language": "es"}).text
    do("try-now")
    assert f"{page}send-again/?first=1" in portal.get(page).text
    do("send-again", first=1)
    second = secret_on(do("rotate", hours=24))
    assert "An old secret still signs until" in portal.get(page).text
    do("pause")
    do("resume")
    assert receiver.sequences(first) == [1, 1, 1, 2, 3, 4]
    assert len(portal.get(page + "?export=csv").text.splitlines()) == 1 + 6

    for_staff = "".join(
        staff.get(f"/admin/members/{path}").text
        for path in (
            *("webhook/", "webhook/?export=csv", f"webhook/{hook.pk}/change/", f"webhook/{hook.pk}/history/"),
            *("webhookattempt/", f"webhookattempt/{WebhookAttempt.objects.last().pk}/change/"),
        )
    )
    assert all(text in for_staff for text in (receiver.url, "Secret rotated", portal.user.username, "503"))
    shared = for_staff + caplog.text + serializers.serialize("json", Event.objects.all())
    shared += "".join(one.body for one in mail.outbox)
    assert "given a new secret" in mail.outbox[1].body and "theirs" not in shared
    shared += portal.get(page).text + serializers.serialize("json", hook.history.all())
    assert [secret for secret in (first, second) if secret[6:] in shared] == []

    do("remove")
    assert len(receiver.calls) == 6 and f"{page}resume/" not in portal.get(page).text


def test_staff_cannot_guess_at_an_addresss_query_with_a_filter(house):
    register(house, "https://a.test/?key=theirs")
    staff = house.browser("auditor")
    for lookup in ("webhook/?url__contains", "webhookattempt/?webhook__url__contains"):
        assert staff.get(f"/admin/members/{lookup}=key%3Dt").status_code == 400
    assert "a.test" in staff.get("/admin/members/webhook/?status__exact=active").text


def test_a_refusal_names_its_cause_and_stores_nothing(house):
    portal = house.browser("administrator", "A")
    hook, _ = register(house, "https://a.test/")
    tell(house)
    for path, form, cause in [
        ("new", {"url": "http://b.test/"}, "must begin with https://"),
        ("new", {"url": "https://10.0.0.1/"}, "not on the public internet"),
        ("new", {"url": "https://me:key@b.test/"}, "no user or password"),
        ("new", {"url": "https://b.test/" + "a" * 500}, "at most 500"),
        ("new", {"url": "https://a.test/"}, "registered already"),
        ("new", {"url": "https://b.test/", "first": 0}, "from 1 to 3"),
        ("new", {"url": "https://b.test/", "first": 10**30}, "from 1 to 3"),
        (f"{hook.pk}/rotate", {"hours": 169}, "from 0 to 168"),
        (f"{hook.pk}/send-again", {"first": 1}, "No event has been delivered"),
    ]:
        assert cause in portal.post(f"/webhooks/{path}/", form).text
    assert (Webhook.history.count(), hook.secrets.count()) == (1, 1)
    for number in range(4):
        register(house, f"https://a.test/{number}")
    assert "at most 5 webhooks" in portal.post("/webhooks/new/", {"url": "https://b.test/"}).text
