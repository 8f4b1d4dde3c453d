"""Each mend from a screen and from the API."""

import uuid

import pytest

from clearing.mends.models import Mend
from clearing.trades.models import Trade
from core.models import Proposal
from gateways.models import SimulatedBehaviour
from members.models import Event
from tests.house import D

pytestmark = pytest.mark.slow

FUTURE, FORWARD = "TRM 2023-12", "NDF 2023-11-20"
RIGHT = {
    "id": "R",
    "product": "TRM",
    "expiry": "2023-12",
    "quantity": 1,
    "price": "4000",
    "buyer": "A1",
    "seller": "B1",
}
TRADE = {"venue": "BVC", "trade": "T"}
PAYMENT = {
    "member": "A",
    "pay_date": "2023-11-21",
    "session": "daily-settlement",
    "reference": "CUD-1",
    "amount": "49999000",
}
# The route, its terms, the form's fields where they differ, and what it moves in A's accounts.
MENDS = {
    "annulment": ("annulments", TRADE, TRADE, [(-10, 50_000_000)]),
    "correction": ("corrections", TRADE | {"replacement": RIGHT}, TRADE | RIGHT | {"source": "ordinary"}, [(-10, 50_000_000), (1, 0)]),
    "final_price": ("final-prices", *[{"series": FORWARD, "price": "4003"}] * 2, [(0, 2000)]),
    "payment": ("payments", PAYMENT, PAYMENT, [(0, -49_999_000)]),
    "adjustment": (
        "adjustments",
        {"lines": [{"account": "A1", "amount": "1234.5"}, {"book": "errors", "amount": "-1234.5"}]},
        {"account1": "A1", "amount1": "1,234.5", "book": "errors", "amount": "-1234.5"},
        [(0, D("1234.5"))],
    ),
}  # fmt: skip


@pytest.fixture
def morning(house):
    house.fund()
    house.trade(FUTURE, 10, 4000, id="T")
    house.trade(FORWARD, 1000, 4000)
    house.fixings("2023-11-21", {"TRM": 4001})
    SimulatedBehaviour.objects.create(member=house["A"], refusals=1000)
    house.close({FUTURE: 3900})
    house.at("2023-11-21 10:00")
    return house


def post(api, path, data=None):
    return api.post(path, data, headers={"Idempotency-Key": str(uuid.uuid4())})


def moved(lines):
    return sorted((one["quantity"], D(one["amount"])) for one in lines if one["member"] == "A")


@pytest.mark.parametrize("kind", MENDS)
def test_by_the_api(morning, kind):
    route, terms, _, lines = MENDS[kind]
    first, second, asked = morning.api("operator"), morning.api("risk-officer"), terms | {"reason": "A slip"}
    preview = post(first, f"mends/{route}/", asked | {"dry_run": True}).json()
    assert (preview["proposal"], moved(preview["lines"]), Proposal.objects.count()) == (None, lines, 0)
    assert post(morning.api("operator", scopes=["read", "data"]), f"mends/{route}/", asked).status_code == 403
    approval = f"mends/proposals/{post(first, f'mends/{route}/', asked).json()['proposal']}/approve/"
    assert (
        post(first, approval).json()["error"]["code"] == "needs_second_person" and not Mend.objects.exists()
    )
    assert post(second, approval).json()["status"] == "approved"
    seen = morning.api("viewer", "A").results("mends/")
    assert moved(seen) == lines and {one["reason"] for one in seen} == {"A slip"} and len(seen) == len(lines)
    assert (
        morning.api("viewer", "X").results("mends/")
        == morning.api("viewer", "A").results("mends/proposals/")
        == []
    )
    assert Event.objects.filter(member__code="A", kind=f"mend.{kind.replace('_', '-')}").count() == 1
    morning.close({FUTURE: 3900})
    assert moved(morning.api("viewer", "A").get("statements/2023-11-21/A/").json()["mends"]) == lines
    morning.verify()


@pytest.mark.parametrize("kind", MENDS)
def test_from_a_screen_by_people_of_two_languages(morning, kind):
    *_, fields, lines = MENDS[kind]
    first, page, form = (
        morning.browser("operator"),
        f"/admin/mends/mend/{kind}/",
        fields | {"reason": "A slip"},
    )
    assert f"{abs(lines[0][1]):,.2f}" in first.post(page, form).text and not Proposal.objects.exists()
    first.post(page, form | {"propose": ""})
    morning.browser("operator").post(
        f"/admin/core/proposal/{Proposal.objects.get().pk}/approve/", headers={"Accept-Language": "es"}
    )
    assert (
        sorted(Mend.objects.get().lines.filter(member__code="A").values_list("quantity", "amount")) == lines
    )
    assert "A slip" in morning.browser("viewer", "A").get("/mends/").text


def test_a_venue_annuls_and_corrects_its_own_trades(house):
    for reference in ("T", "U"):
        house.trade(FUTURE, 10, 4000, id=reference)
    venue, why = house.api("venue"), {"reason": "Typed twice"}
    preview = venue.post("trades/T/annul/", why | {"dry_run": True}).json()
    assert preview["trade"]["status"] == "accepted" and house.positions("A1") == {FUTURE: 20}
    assert [(one["account"], one["quantity"]) for one in preview["lines"]] == [("A1", -10), ("B1", 10)]
    assert [venue.post("trades/T/annul/", why).json()["trade"]["status"] for _ in range(2)] == [
        "annulled"
    ] * 2
    refused = venue.post("trades/U/correct/", why | {"replacement": RIGHT | {"buyer": "Z9"}})
    assert (refused.status_code, refused.json()["error"]["code"]) == (422, "unknown_account")
    done = venue.post("trades/U/correct/", why | {"replacement": RIGHT}).json()
    assert (done["replacement"]["status"], house.positions("A1")) == ("accepted", {FUTURE: 1})
    house.venue = type(house.venue).objects.create(code="OTHER")
    assert house.api("venue").post("trades/R/annul/", why).status_code == 404
    house.close({FUTURE: 4000})
    assert venue.post("trades/R/annul/", why).json()["error"]["code"] == "too_late"
    assert Trade.objects.get(reference="R").status == "accepted"
