"""Today: its timeline, what comes next, and what needs a person."""

import html
import re

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from clearing.day.selectors import attention, timeline
from clearing.day.selectors.item import Kind
from clearing.day.services import timetable
from clearing.oversight.services import defaults
from collateral.models import Call
from core import clock
from core.audit import Change
from core.models import Job, Proposal
from gateways.models import Break, Reply, SimulatedBehaviour, Transfer, Withheld
from instruments.models import Series
from settlement.models import Delivery, LateEvent, Obligation, Round
from tests.conftest import ROOT
from tests.house import moment

FUTURE = "TRM 2023-12"


def words(client, address="/admin/"):
    return " ".join(html.unescape(re.sub("<[^>]+>", " ", client.get(address).text)).split())


def phases():
    return {title: {str(one.title): one for one in entries} for title, entries in timeline.Day().phases()}


def late_payer(house):
    """B owes A 10 × 50,000 × 10 = 5,000,000 on Tuesday the 21st, and its bank refuses."""
    house.fund()
    house.trade(FUTURE, 10, 4100)
    SimulatedBehaviour.objects.create(member=house["B"], refusals=1000)
    house.close({FUTURE: 4110})
    house.at("2023-11-21 09:00")


def call(account, deadline, amount=1000):
    terms = {"amount": amount, "target": amount, "issued_at": clock.now(), "remind_at": moment(deadline)}
    return Call.objects.create(account=account, purpose="extraordinary", deadline=moment(deadline), **terms)


def test_what_comes_next_is_never_in_the_past(house):
    def told():
        day = timeline.Day()
        return f"{day.standing()} {day.coming()}"

    house.begin("2023-11-03 06:00")  # a Friday. Monday the 6th is a holiday
    assert "No business day has begun yet. The first is 2023-11-03. The next step is at 07:00" in told()
    house.begin("2023-11-03 10:00")
    assert "a step that was due at 07:00 on 2023-11-03 has not been taken" in told()
    house.at("10:01")
    assert told().endswith("The next step is at 11:00 on 2023-11-03. Opening: Acceptance: ois.")
    clock.set_to(moment("2023-11-03 11:00"))
    assert "The next step is due now." in told()
    house.at("19:30")
    assert phases()["Past"]["Daily close"].real.start == moment("2023-11-03 19:00")
    for quiet in ("2023-11-03 23:00", "2023-11-04 12:00", "2023-11-06 12:00"):
        house.at(quiet)
        assert "The business day 2023-11-03 has ended. The next step is at 07:00 on 2023-11-07." in told()
        assert ("Today is not a business day." in told()) == (quiet > "2023-11-04")
        assert list(phases()) == ["Past", "To come"]


def test_a_day_stopped_since_yesterday(house):
    house.fund()
    house.trade(FUTURE, 10, 4100)
    house.at("18:59")
    clock.set_to(moment("2023-11-21 09:00"))
    timetable.tick()
    page = words(house.browser("operator"))
    assert (
        "still in the business day 2023-11-20. No session opens or closes while the day is stopped." in page
    )
    assert "Overdue since 2023-11-20 19:00 Day stopped" in page and "the price of TRM 2023-12" in page
    assert phases()["Now"]["Daily close"].state == "stopped"


@pytest.mark.slow
def test_items_come_by_deadline_and_say_who_must_act(house):
    late_payer(house)
    operator, officer = house.browser("operator"), house.browser("risk-officer")
    call(house["X1"], "2023-11-21 15:00")
    call(house["N1"], "2023-11-21 08:30")
    defaults.propose(house["B"], change=Change(officer.user, "It does not pay"))
    assert [(one.kind, one.due) for one in attention.items()] == [
        (Kind.OVERDUE_CALL, moment("2023-11-21 08:30")),
        (Kind.LATE, moment("2023-11-21 14:00")),  # art. 8.1: the extended session's end
        (Kind.CALL, moment("2023-11-21 15:00")),
        (Kind.PRICES, moment("2023-11-21 19:00")),
        (Kind.APPROVAL, None),
    ]
    page = words(operator)
    assert "Overdue since 08:30 Overdue call" in page and "Decide it: this takes a risk officer." in page
    assert "It waits for X to post collateral that counts for COP 1,000.00." in page
    assert "Creditors are paid once every debtor has paid, and the house still waits for B." in page
    page = words(officer)
    assert "You proposed this, so a second person must approve it: a risk officer." in page
    assert "Decide it" not in page and "Pursue it: this takes an operator." in page
    assert ">Decide it</a>" in house.browser("risk-officer").get("/admin/").text
    assert phases()["Now"]["Daily settlement"].note == "It was extended from 08:00."
    now = phases()["Now"]["Payments: Daily settlement of 2023-11-21"]
    assert (now.state, now.due.end, now.real.start) == (
        "late",
        moment("2023-11-21 08:00"),
        moment("2023-11-21 07:00"),
    )

    house.at("14:00")
    [notice] = [one for one in attention.items() if one.kind == Kind.NOTICE]
    assert notice.url == "/admin/risk/rehearsal/?member=B" and officer.get(notice.url).status_code == 200
    assert "/settlement/obligation/" in notice.for_reader(operator.user, clock.now()).url
    house.approve("risk-officer")
    first, *others = attention.items()
    assert (first.kind, first.action, first.due) == (
        Kind.DEFAULT,
        "Apply the loss",
        moment("2023-11-21 08:00"),
    )
    assert not {Kind.LATE, Kind.NOTICE} & {one.kind for one in others}


def test_a_refused_debit_needs_a_person_before_it_is_late(house):
    house.fund()
    house.trade(FUTURE, 10, 4100)
    SimulatedBehaviour.objects.create(member=house["B"], refusals=1000)
    house.close({FUTURE: 4110})
    assert phases()["Past"]["Daily close"].url == "/admin/day/close/2023-11-20/"
    assert "Daily close" not in timeline.Day().coming()
    house.at("2023-11-21 07:01")
    [item] = [one for one in attention.items() if one.kind == Kind.REFUSED]
    assert item.due == moment("2023-11-21 08:00") and "5,000,000.00" in item.text
    assert re.search(r"again by itself at 07:\d\d\. It is due by 08:00", item.why)
    house.at("08:01")
    assert [one.kind for one in attention.items()] == [Kind.LATE, Kind.PRICES]


def test_prices_are_the_operators_job_unless_the_demo_feeds_them(house, settings):
    def due():
        return [one.due for one in attention.items() if one.kind == Kind.PRICES]

    assert not due()
    house.trade(FUTURE, 1, 4100)
    assert due() == [moment("2023-11-20 19:00")]
    staff, settings.DEMO = house.browser("operator"), True
    assert not due() and "invented feed" in phases()["To come"]["Daily close"].note
    settings.DEMO = False
    assert "An operator must load them" in words(staff, "/admin/prices/")
    house.prices("2023-11-20", {FUTURE: 4100})
    assert not due()
    call(house["X1"], "2023-11-20 10:30")
    house.at("10:01")
    assert timeline.Day().coming().endswith("Before that, a call is due at 10:30 on 2023-11-20.")


def trouble(house, numbers):
    """For each number, a member with one of each thing that can go wrong."""
    now, person = clock.now(), house.user("operator")
    round_, _ = Round.objects.get_or_create(
        pay_date=now.date(),
        session="daily-settlement",
        status="collecting",
        opened_at=now,
        due_at=now,
        last_at=now,
    )
    early, series = moment("2023-11-20 07:00"), Series.objects.first()
    for number in numbers:
        member = house.member(code := chr(0x4E00 + number))  # the house takes one letter for a member
        account = house[f"{code}1"]
        call(account, f"2023-11-20 09:{number:02}")
        call(house.account(f"{code}2", code, "third-party"), f"2023-11-20 15:{number:02}")
        cash = {"member": member, "asset": "COP", "quantity": 5, "description": "A payment"}
        order = Transfer.objects.create(reference=f"R{number}", direction="in", sent_at=early, **cash)
        debt = Obligation.objects.create(round=round_, member=member, amount=-5, transfer=order)
        LateEvent.objects.create(
            subject=debt.subject, member=member, description="A round", amount=5, began_at=now
        )
        Withheld.objects.create(
            subject=f"w{number}", reason="member_overdue", detail="Overdue.", since=now, **cash
        )
        Reply.objects.create(
            reference="?", transfer=order, effect="contradicts", reason="AM04", received_at=now
        )
        Break.objects.create(subject=f"b{number}", kind="late", date=now.date(), found_at=now)
        Job.objects.create(name="tests.fail", failures=1, resend_at=now)
        asked = {"kind": "edit", "permission": "members.change_member", "summary": "An edit"}
        Proposal.objects.create(proposed_by=person, proposed_at=now, arguments={"is_new": True}, **asked)
        series.pk, series.code, series.expiry, series.product_id = (
            None,
            f"S{number}",
            f"{2030 + number}-01",
            "ECOPETROL-DEL",
        )
        series.save()
        Delivery.objects.create(series=series, price=1, status="failed", started_at=now)


@pytest.mark.parametrize("address", ["/admin/", "/admin/risk/"])
@pytest.mark.slow
def test_no_more_queries_for_more_of_anything(house, address):
    house.trade(FUTURE, 1, 4100)
    house.at("10:01")
    staff = house.browser("operator")

    def queries():
        staff.get(address)  # a process reads the rules once after each change
        with CaptureQueriesContext(connection) as captured:
            assert staff.get(address).status_code == 200
        return len(captured)

    calm = queries()
    trouble(house, range(1))
    few = queries()
    trouble(house, range(1, 9))
    assert (
        few == queries() == calm + (address == "/admin/risk/")
    )  # only a delivery makes that page read the rules


@pytest.mark.slow
def test_long_lists_are_cut_and_every_link_opens(house):
    house.trade(FUTURE, 1, 4100)
    house.at("10:01")
    trouble(house, range(9))
    staff, items = house.browser("operator"), attention.items()
    assert {one.kind.label for one in items if one.text == "And 4 more."} == {
        *("Overdue call", "Call", "Late", "Delivery", "Approval"),
        *("Withheld", "Unanswered", "Reply", "Break", "Failing job"),
    }
    live = staff.get("/admin/").text.split('id="live"')[1]
    for address in set(re.findall(r'href="(/admin/[^"]*)"', live)):
        response = staff.get(html.unescape(address), follow=True)
        assert response.status_code == 200 and "e=1" not in response.request["QUERY_STRING"], address


def test_the_guide_has_a_section_for_every_kind_of_item():
    sections = re.findall("^### (.+)", (ROOT / "docs/guides/today.md").read_text(), re.MULTILINE)
    assert sorted(sections) == sorted(map(str, Kind.labels))
