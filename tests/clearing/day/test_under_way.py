"""Every kind of unfinished work against every change, as docs/debts.md tabulates them. The work is all N's, which A clears for.

Each is under way at 10:00 on Friday 2023-12-22. The next business day is Tuesday the 26th.
"""

import re
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import time
from time import sleep

import pytest
from django.db import DatabaseError, connection, transaction

from clearing.oversight.services import defaults, measures, waterfall
from clearing.trades.models import Amendment, CorporateEvent, Leg, Position
from clearing.trades.services import amendments
from collateral.models import Call, Holding, Minimum
from core.db import sql
from core.errors import Refused
from gateways.models import SimulatedBehaviour, Transfer
from instruments.models import CalendarChange, MarginEdition, ProductTerms, SessionHours
from instruments.selectors.rules import rulebook
from instruments.services.editions import copy_edition
from members.models import Agent
from settlement.models import Delivery, LateEvent, Round
from tests.catalog import ROOT
from tests.house import House, day, moment
from tests.settlement.test_delivery import SERIES, moved

FUTURE, TODAY = "ECOPETROL-DEL 2024-03", day("2023-12-22")


class PaymentRound:
    """N1 bought and sold 10, and lost 1,000,000. A's bank answers at 12:00."""

    session, account = ("daily-settlement", ""), "N1"

    def begin(self, house):
        house.trade(FUTURE, 10, 2000, "N1", "B1")
        house.trade(FUTURE, 10, 1900, "B1", "N1")
        SimulatedBehaviour.objects.create(member=house["A"], delay_minutes=300)

    def go_on(self, house, change):
        assert Round.objects.get().due_at == moment("2023-12-22 08:00")
        house.at("12:00")

    def check(self, house, change):
        done = Transfer.objects.filter(obligation__isnull=False).order_by("pk")
        assert list(done.values_list("member__code", "direction", "quantity", "agent")) == [
            ("A", "in", 1_000_000, None),
            ("B", "out", 1_000_000, None),
        ]


class Delivering:
    """N1 delivers 5,000 shares for 10,000,000 on the 26th."""

    session, account = ("delivery", "total"), "N1"

    def begin(self, house):
        house.trade(SERIES, 5, 2000, "B1", "N1")

    def go_on(self, house, change):
        pass

    def check(self, house, change):
        cash = {} if change == "Default" else {("G" if change == "Clearer" else "A", "COP"): 10_000_000}
        assert moved("out") == {("B", "ECOPETROL"): 10_000 if change == "Corporate event" else 5000} | cash
        if change == "Default":
            assert sum(house.cover(code).position for code in ("N1", "N1-EQ")) == 10**12 + 10_000_000
        delivery = Delivery.objects.get()
        assert (delivery.status, delivery.started_at.day) == ("done", 27 if change == "Calendar" else 26)
        assert not LateEvent.objects.exists()


class Depositing:
    """N1 is posting 1,000 shares, which the depository confirms on Saturday."""

    session, account = ("deposits", ""), "N1"

    def begin(self, house):
        pass

    def start(self, house):
        SimulatedBehaviour.objects.create(member=house["A"], delay_minutes=24 * 60)
        house.request("N1", ("ECOPETROL", 1000))

    def go_on(self, house, change):
        pass

    def check(self, house, change):
        held = Holding.objects.get(account__code="N1", asset="ECOPETROL")
        assert held.quantity == (2000 if change == "Corporate event" else 1000)


class GivingUp:
    """N1 has offered X the 3 that it bought."""

    session, account = ("administration", ""), "N1"

    def begin(self, house):
        pass

    def start(self, house):
        house.trade(FUTURE, 3, 2000, "N1", "B1")
        amendments.give_up(
            user=house.user("signer", "N"), leg=Leg.objects.get(account__code="N1"), receiver=house["X"]
        )

    def go_on(self, house, change):
        if change not in ("Default", "Corporate event"):
            amendments.consent(Amendment.objects.get(), user=house.user("signer", "X"), target=house["X1"])

    def check(self, house, change):
        status = {"Default": "cancelled", "Corporate event": "lapsed"}.get(change, "done")
        assert (Amendment.objects.get().status, longs()) == (status, {"X1" if status == "done" else "N1": 3})


class Movable:
    """N has bought 3 in its daily account."""

    session, account = ("administration", ""), "ND"

    def begin(self, house):
        pass

    def start(self, house):
        house.trade(FUTURE, 3, 2000, "ND", "B1")

    def go_on(self, house, change):
        def allocate():
            return amendments.allocate(
                user=house.user("signer", "N"), leg=Leg.objects.get(account__code="ND"), target=house["N1"]
            )

        if change == "Default":
            with pytest.raises(Refused, match="Only the house"):
                allocate()
        elif change != "Corporate event":
            assert allocate().status == ("refused" if change == "Suspension" else "done")

    def check(self, house, change):
        assert longs() == {
            {"Default": "ND", "Suspension": "NR", "Corporate event": "NR"}.get(change, "N1"): 3
        }


def longs():
    return dict(Position.objects.filter(quantity__gt=0).values_list("account__code", "quantity"))


def edit(house, code, **fields):
    record = house[code]
    for name, value in fields.items():
        setattr(record, name, value)
    house.change.save(record)


def new_hours(house, work):
    kind, scope = work.session
    house.change.save(
        SessionHours(
            kind=kind, scope=scope, opens=time(9), closes=time(16), effective_from=TODAY, article="operator"
        )
    )


def new_segment(house, work):
    if isinstance(work, Delivering):
        return edit(house, "N1", final_account=house.account("NE", "N", segment="equities"))
    terms = ProductTerms.objects.get(pk=rulebook(TODAY).terms["ECOPETROL-DEL"].pk)
    terms.pk, terms._state.adding, terms.segment, terms.effective_from = None, True, "swaps", TODAY
    house.change.save(terms)


def new_agent(house, work):
    agent = Agent.objects.create(code="AGENT", is_payment_agent=True, is_custodian=True)
    edit(house, "A", payment_agent=agent, custodian=agent)


CHANGES = {
    "Clearer": lambda house, work: edit(house, "N", clearer=house["G"]),
    "Agent": new_agent,
    "Suspension": lambda house, work: measures.order(house["N"], ["suspend"], change=house.change),
    "Default": lambda house, work: defaults.declare(house["A"], change=house.change),
    "Calendar": lambda house, work: house.change.save(CalendarChange(date=day("2023-12-26"))),
    "Hours": new_hours,
    "Edition": lambda house, work: copy_edition(
        MarginEdition.objects.latest("effective_from"),
        effective_from=TODAY,
        article="operator",
        change=house.change,
    ),
    "Segment": new_segment,
    "Closing the account": lambda house, work: edit(house, work.account, closed=True),
    "Corporate event": lambda house, work: house.change.save(
        CorporateEvent(underlying="ECOPETROL", date=TODAY, factor=2, description="Split")
    ),
}
WORK = [PaymentRound(), Delivering(), Depositing(), GivingUp(), Movable()]


def cells():
    manual = (ROOT / "docs/debts.md").read_text()
    for change in CHANGES:
        row = re.search(rf"^\| {change} \| (.*) \|$", manual, re.MULTILINE)[1].split(" | ")
        for work, cell in zip(WORK, row, strict=True):
            yield pytest.param(work, change, cell.startswith("Refused"), id=f"{type(work).__name__}-{change}")


@pytest.mark.slow
@pytest.mark.parametrize(("work", "change", "is_refused"), list(cells()))
def test_the_work_is_converted_or_the_change_refused(house, work, change, is_refused):
    house.begin("2023-12-21 10:00")
    house.member("G", "general")
    house.account("ND", "N", "daily")
    house.account("NR", "N", "residual")
    house.fund("N1", "NR", "ND", "B1", "X1")
    house.fixings("2023-01-01", {"SMMLV": 1_160_000})
    for on in ("21", "22"):
        house.prices(f"2023-12-{on}", {FUTURE: 2000})
        house.fixings(f"2023-12-{on}", {"ECOPETROL": 2000})
    work.begin(house)
    house.at("2023-12-22 10:00")
    getattr(work, "start", id)(house)
    if is_refused:
        with pytest.raises(Refused, match=r"under way|not settled|holds"):
            CHANGES[change](house, work)
        change = None
    else:
        CHANGES[change](house, work)
    work.go_on(house, change)
    house.at("2023-12-27 10:02" if change == "Calendar" else "2023-12-26 10:02")
    if change == "Default" and isinstance(work, Delivering):
        waterfall.apply(defaults.Default.objects.get())
    work.check(house, change)
    house.verify()


def test_a_holiday_over_which_a_payment_is_scheduled_cannot_be_lifted(house):
    house.begin("2023-12-07 10:00")  # the Friday is a holiday
    house.fund()
    house.trade("TRM 2024-03", 1, 4000)
    house.close({"TRM 2024-03": 4010})
    form = {"date": "2023-12-08", "is_business_day": "on", "reason": "The exchange opens"}
    page = house.browser("operator").post("/admin/instruments/calendarchange/add/", form)
    assert "Payments are already scheduled for 2023-12-11, after 2023-12-08." in page.text
    with pytest.raises(Refused, match="already scheduled"):
        CalendarChange.objects.create(date=day("2023-12-08"), is_business_day=True)
    house.at("2023-12-11 10:00")
    house.close({"TRM 2024-03": 4020})
    assert house.cash("A1") == {("2023-12-11", "variation"): 500_000, ("2023-12-12", "variation"): 500_000}


@pytest.mark.slow
def test_books_in_which_that_holiday_was_already_lifted_close_and_pay(house):
    house.begin("2023-12-07 10:00")
    house.fund()
    house.trade("TRM 2024-03", 1, 4000)
    house.close({"TRM 2024-03": 4010})
    CalendarChange.objects.bulk_create([CalendarChange(date=day("2023-12-08"), is_business_day=True)])
    house.at("2023-12-08 10:00")
    house.close({"TRM 2024-03": 4030})
    house.at("2023-12-11 09:00")
    assert house.cash("A1") == {("2023-12-08", "variation"): 500_000, ("2023-12-11", "variation"): 1_000_000}
    assert not Round.objects.exclude(status="settled")
    house.verify()


@pytest.mark.slow
def test_what_was_due_on_a_day_that_is_closed_is_due_on_the_next(house):
    house.fund()
    terms = {"purpose": "individual", "segment": "derivatives", "member_kind": "general"}
    Minimum.objects.create(**terms, amount=5, effective_from=day("2023-01-01"))
    house.trade("TRM 2024-03", 1, 4000)
    house.close({"TRM 2024-03": 4010})
    request = house.request("B1", None, ("COP", 1))
    house.change.save(CalendarChange(date=day("2023-11-21")))
    house.at("2023-11-22 09:00")
    request.refresh_from_db()
    assert (request.ended_at, Round.objects.get().settled_at) == (
        moment("2023-11-22 08:00"),
        moment("2023-11-22 07:00"),
    )
    assert (Call.objects.get().status, Call.objects.get().deadline) == ("open", moment("2023-11-22 19:00"))
    assert len(house.api("viewer", "A").get("statements/2023-11-20/A/").json()["flows"]) == 1
    house.verify()


def test_a_member_cannot_leave_an_overdue_clearer_for_its_collateral(house):
    house.member("G", "general")
    house.trade("TRM 2024-03", 1, 4000)
    SimulatedBehaviour.objects.create(member=house["A"], refusals=1000)
    house.close({"TRM 2024-03": 4000})
    house.at("2023-11-21 09:00")
    with pytest.raises(Refused, match="A is overdue"):
        edit(house, "N", clearer=house["G"])


def as_opened(client, member):
    address = f"/admin/members/member/{member.pk}/change/"
    form = client.get(address).context["adminform"].form
    shown = {name: form[name].value() for name in form.fields}
    return address, {
        name: value for name, value in shown.items() if value is not None and value is not False
    } | {"name": "Renamed", "reason": "A new name"}


def test_a_form_that_was_opened_before_a_measure_does_not_lift_it(house):
    address, form = as_opened(client := house.browser("operator"), house["A"])
    measures.order(house["A"], ["hold"], change=house.change)
    assert "has changed since you opened it" in client.post(address, form).text and house["A"].collateral_held
    client.post(*as_opened(client, house["A"]))
    assert (house["A"].name, house["A"].collateral_held) == ("Renamed", True)


@pytest.mark.slow
def test_an_edit_that_races_a_default_does_not_undo_it(committed):
    house = House()
    address, form = as_opened(client := house.browser("operator"), house["A"])

    def post():
        with closing(connection):
            return client.post(address, form).status_code

    with ThreadPoolExecutor(1) as pool, transaction.atomic():
        defaults.declare(house["A"], change=house.change)
        editing = pool.submit(post)
        while not (editing.done() or sql.value("SELECT count(*) FROM pg_locks WHERE NOT granted")):
            sleep(0.05)
    assert (editing.result(), house["A"].defaulted, house["A"].name) == (200, True, "Member A")
    with pytest.raises(DatabaseError):
        house.alter("A", defaulted=False)
