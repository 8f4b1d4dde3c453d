import re
import subprocess
import sys
import uuid

import pytest

from collateral.models import Request
from core import outbox
from members.models import KeptAnswer
from tests.house import House
from tests.processes import live, race

DEPOSIT = {"account": "N1", "incoming": {"asset": "COP", "quantity": "100"}}
KEY = {"Idempotency-Key": "one"}


@pytest.mark.slow
def test_the_client_in_the_docs(committed, tmp_path, examples):
    house = House()
    house.fixings("2023-11-17", {"TFIT16280428": 87})
    house.trade("TRM 2023-12", 10, 4000)
    with live(tmp_path, "worker") as url:
        arguments = [url, house.token("signer", "A"), "A1", "TFIT16280428"]
        done = subprocess.run(
            [sys.executable, examples / "collateral_client.py", *arguments],
            capture_output=True,
            text=True,
            timeout=90,
        )
    assert [line.strip() for line in done.stdout.splitlines()] == [
        "deposit settled",
        "200000000.00 TFIT16280428 counts for 169476000.00",  # 87% of it, less 2.6%
        "release refused insufficient_collateral",
        "substitution settled",
        "150000000.00 COP counts for 150000000.00",
    ], done.stderr


def test_a_key_makes_a_request_happen_once(house):
    signer = house.api("signer", "N")
    first = signer.post("collateral/requests/", DEPOSIT, headers=KEY)
    outbox.drain()
    again = signer.post("collateral/requests/", DEPOSIT, headers=KEY)
    assert (first.status_code, again.status_code, again.json(), Request.objects.count()) == (
        201,
        201,
        first.json(),
        1,
    )
    other = signer.post("collateral/requests/", DEPOSIT | {"purpose": "extraordinary"}, headers=KEY)
    assert (other.status_code, other.json()["error"]["code"]) == (409, "key_conflict")
    assert (
        signer.post("collateral/requests/", DEPOSIT).json()["error"]["details"][0]["field"]
        == "Idempotency-Key"
    )


def test_a_key_is_stored_with_its_request_or_not_at_all(committed):
    signer = House().api("signer", "N")
    unknown = signer.post(
        "collateral/requests/", DEPOSIT | {"incoming": {"asset": "GOLD", "quantity": "1"}}, headers=KEY
    )
    assert (unknown.json()["error"]["code"], KeptAnswer.objects.count()) == ("unknown_asset", 0)
    answers = race(*[lambda: signer.post("collateral/requests/", DEPOSIT, headers=KEY).json()["id"]] * 3)
    assert answers == [Request.objects.get().pk] * 3


def test_only_a_signer_of_the_member_or_its_clearer_asks(house):
    who = [("signer", "N"), ("administrator", "A"), ("viewer", "N"), ("signer", "B"), ("operator",)]
    statuses = [house.api(*one).post("collateral/requests/", DEPOSIT, headers=KEY).status_code for one in who]
    assert statuses == [201, 201, 403, 422, 403]


def test_the_portal_makes_a_request_once_and_shows_its_steps(house):
    signer = house.browser("signer", "A")
    form = {
        "key": uuid.uuid4(),
        "account": "N1",
        "purpose": "position",
        "in_asset": "COP",
        "in_quantity": "100",
    }
    pages = [signer.post("/collateral/deposit/new/", form).url for _ in range(2)]
    outbox.drain()
    assert pages == [f"/requests/{Request.objects.get().pk}/"] * 2
    assert "for N1 is settled" in signer.get(pages[0]).text
    assert house.browser("viewer", "A").post("/collateral/deposit/new/", form).status_code == 403
    assert house.browser("signer", "B").get(pages[0]).status_code == 404


def test_the_feed_the_portal_and_mail_carry_the_same_events(house, mailoutbox):
    own, clearer, portal = house.api("viewer", "N"), house.api("viewer", "A"), house.browser("viewer", "N")
    house.deposit("A1", 5)
    house.deposit("N1", 100)
    feed = own.results("events/")
    assert [(event["sequence"], event["kind"]) for event in feed] == [
        (1, "request.received"),
        (2, "request.receiving"),
        (3, "request.settled"),
    ]
    assert [event["sequence"] for event in clearer.results("events/", after=3)] == [4, 5, 6]
    mailed = "\n".join(mail.body for mail in mailoutbox if mail.to == [portal.user.email])
    assert all(event["text"] in mailed and event["text"] in portal.get("/events/").text for event in feed)
    assert not re.search(r"\bA1\b", mailed)


def test_paging_by_cursor_misses_nothing(house):
    for _ in range(5):
        house.deposit("A1", 1)
    api, seen = house.api("viewer", "A"), []
    page = {"next": "/api/v1/collateral/requests/?limit=2"}
    while page["next"]:
        page = api.get(page["next"].partition("/api/v1/")[2]).json()
        seen += [request["id"] for request in page["results"]]
    assert seen == list(Request.objects.values_list("pk", flat=True))
