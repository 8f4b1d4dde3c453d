"""Invented books with unfinished work of every kind, as the dumps of format 2 hold them.

A give-up lapses before the close begins, so no one moment has both. `morning` leaves everything but a close under
way, and `evening` takes the same books on to the middle of that day's close. Amounts in comments are in millions.
"""

from unittest.mock import patch

from django.core.files.uploadedfile import SimpleUploadedFile
from django.db.models import F

from clearing.day.models import Part, Run, SuspectPrice
from clearing.day.services import parts, timetable
from clearing.fix.models import Due
from clearing.mends.services import proposals as mends
from clearing.oversight.models import Default, Measure, Seizure, Shock
from clearing.oversight.services import defaults, measures, proposals, stress, waterfall
from clearing.trades import selectors as trades
from clearing.trades.models import Amendment, CorporateEvent, Leg, Position, Revaluation, Trade
from clearing.trades.services import amendments, sanity
from collateral.models import Call, Haircut, Income, Request
from collateral.services import requests
from core import clock, corrections, outbox
from core.audit import Change
from core.models import Job, Proposal
from gateways import selectors as gateways
from gateways.iso20022.statements import Page
from gateways.models import Break, SimulatedBehaviour, SimulatedEntry, Statement, Transfer, Withheld
from gateways.services import transfers
from gateways.services.reconciliation import pages
from gateways.simulator import Simulator
from instruments.services import quotes
from members.among import Among
from members.models import Event, Webhook
from members.services.webhooks import delivery, endpoints
from members.services.webhooks.exchange import Outcome
from settlement.models import Delivery, LateEvent, Pair, PendingFlow, Round
from settlement.tariffs.models import Charge
from tests.fix import Peer, report
from tests.house import D, House, day, moment

FUTURE, LATER, SHARES, BOND, M = "TRM 2024-03", "TRM 2024-06", "ECOPETROL-DEL 2023-12", "TFIT16280428", 10**6


def unfinished():
    """How many there are of each kind."""
    kinds = {
        "undecided trade": Trade.objects.filter(status="received", reason=""),
        "trade set aside": trades.set_aside(),
        "give-up": Amendment.objects.filter(status="waiting"),
        "position to allocate": Position.objects.filter(account__kind="daily").exclude(quantity=0),
        "revaluation": Revaluation.objects,
        "corporate event": CorporateEvent.objects.filter(applied=False, underlying="ISA"),
        "suspect price": SuspectPrice.objects.filter(resolution=""),
        "part that is done": Part.objects.filter(result__isnull=False),
        "part to do": Part.objects.filter(result__isnull=True),
        "request not begun": Request.objects.filter(status="received"),
        "release": Request.objects.filter(status="releasing"),
        "deposit": Request.objects.filter(status="receiving"),
        "call": Call.objects.filter(ended_at=None, purpose="extraordinary"),
        "dividend": Income.objects.filter(credited_at=None),
        "round collecting": Round.objects.filter(status="collecting"),
        "round paying": Round.objects.filter(status="paying"),
        "late event": LateEvent.objects.filter(ended_at=None),
        "withheld payment": Withheld.objects,
        "cash for the next close": PendingFlow.objects,
        "charge": Charge.objects.exclude(status="invoiced"),
        "failed delivery": Delivery.objects.filter(status="failed"),
        "open pair": Pair.objects.filter(status="open"),
        "unanswered transfer": Transfer.objects.filter(status="sent"),
        "reply": gateways.replies_for_staff(),
        "break": Break.objects.filter(ended_at=None),
        "statement without its last page": Statement.objects.filter(matched_at=None),
        "measure": Measure.objects.filter(lifted_at=None),
        "seized securities": Seizure.objects.filter(quantity__gt=0),
        "proposal": Proposal.objects.filter(status="waiting"),
        "job": Job.objects.filter(failures=0),
        "failing job": Job.objects.filter(failures__gt=0),
        "unpublished event": Event.objects.filter(sequence=None),
        "FIX decision": Due.objects.exclude(trade=None),
        "FIX drop copy": Due.objects.exclude(leg=None),
        "failing webhook": Webhook.objects.filter(failures__gt=0),
    }
    return {name: rows.count() for name, rows in kinds.items()}


def morning():
    """It stops at 11:00 on Wednesday 2023-12-27."""
    house = House("2023-12-21 10:00")
    with _deaf_issuers():
        _until_today(house)
        _today(house)
    return house


def evening(house):
    """The close has fixed its prices, and one of its two parts is done."""
    with _deaf_issuers():
        house.prices("2023-12-27", {FUTURE: 3650, LATER: 3400})
        house.at("18:59")
        house.request("X1", None, ("COP", 13))  # too late for today
        with _in_two_parts(house):
            clock.set_to(moment("2023-12-27 19:00"))
            timetable.tick()
    _do_one_part()


def _until_today(house):
    for code in "CGLS":
        house.member(code, "general")
    house.account("BD", "B", "daily")
    house.account("BR", "B", "residual")
    Haircut.objects.create(asset_id=BOND, percent=20, effective_from=day("2023-01-01"))
    Shock.objects.create(scenario="Invented fall", target="usdcop", move=-30)
    house.fixings("2023-01-01", {"SMMLV": 1_160_000})
    house.fixings("2023-12-20", {BOND: 100, "ISA": 15_000})
    house.fixings("2023-12-26", {"MEAN:ECOPETROL": 2100})
    house.fixings("2023-12-27", {"DIVIDEND:ISA": 100})
    house.deposit("A1", 500 * M, BOND)
    house.deposit("C1", 20 * M)
    house.deposit("G1", 1000, "ISA")
    house.fund("A2", "N1", "B1", "BD", "G1", "L1", "S1", "X1")
    house.trade(FUTURE, 10, 4000)
    house.trade(LATER, 1, 4000, "B1", "N1")
    house.trade(SHARES, 5, 2000, "X1", "S1")
    house.close({FUTURE: 4000, LATER: 4000}, {"ECOPETROL": 2000})

    # A defaults, and loses 10 × 50,000 × 160 = 80, for which the house takes 100 of its bonds.
    house.at("2023-12-22 10:00")
    default = defaults.declare(house["A"], change=house.change)
    defaults.port_account(default, house["A2"], house["G"], change=house.change)
    defaults.close_out(default, house["B1"], {FUTURE: D(3840)})
    waterfall.apply(default)
    house.close({FUTURE: 4000, LATER: 3400})  # N, which is still with A, gains 30, and that is withheld

    SimulatedBehaviour.objects.create(member=house["S"], refusals=1000)
    house.at("2023-12-26 10:00")
    house.trade(FUTURE, 2, 4000, "L1", "B1")
    house.trade(FUTURE, 1, 4000, "C1", "B1")
    SimulatedEntry.objects.create(at=clock.now(), asset="COP", quantity=7 * M, party="A stranger")
    house.close({FUTURE: 3900, LATER: 3400})
    SimulatedBehaviour.objects.create(member=house["L"], refusals=1000)
    house.at("2023-12-27 11:00")


def _today(house):
    operator, officer = (Change(house.user(role), "Invented") for role in ("operator", "risk-officer"))
    copies, venue = Peer(house.token("viewer", "B"), "B"), Peer(house.token("venue"))
    copies.log_on()
    copies.drop()
    endpoints.register(url="https://b.example.invalid/events", by=house.user("administrator", "B"))
    house.trade(FUTURE, 3, 3900, "BD", "G1")
    house.trade(FUTURE, 4, 3900, "B1", "G1", id="GIVEN")
    given = Leg.objects.get(trade__reference="GIVEN", account__code="B1")
    amendments.give_up(user=house.user("signer", "B"), leg=given, receiver=house["G"])
    with patch.object(sanity, "check_trade", side_effect=RuntimeError("An invented fault")):
        house.answer(FUTURE, 5, 3700, "G1", "B1", id="ASIDE")
    house.quote(FUTURE, 3650)  # C1 loses 12.5 and needs 11.4975 of margin, against its 20
    SimulatedBehaviour.objects.create(member=house["C"], delay_minutes=600)
    house.request("C1", ("COP", 9 * M))
    measures.order(house["L"], ["hold"], change=officer)
    house.change.save(
        CorporateEvent(underlying="ISA", date=day("2023-12-28"), factor=2, description="An invented split")
    )
    transfers.receive(reference="NOBODY-ORDERED-THIS", outcome="confirmed")
    pages.take(Page("IN-TWO-PAGES", day("2023-12-27"), (), D(0), None, is_last=False))

    lines = [{"account": "G1", "amount": 5}, {"account": "B1", "amount": -5}]
    house.mend("adjustment", lines=lines)
    mends.propose("adjustment", {"lines": lines}, change=operator)
    member = house["G"]
    member.cash_account = "620071"
    corrections.propose(member, ["cash_account"], change=operator)
    file = SimpleUploadedFile("members.csv", b"member,name,kind,technical_equity\nQ,Member Q,general,900")
    house.api("operator").upload("files/", {"kind": "members", "confirm": True, "file": file})
    sale = {"asset": BOND, "quantity": D(100 * M), "amount": D(95 * M), "reference": "SALE-1"}
    proposals.propose_sale(Default.objects.get(), change=officer, **sale)
    outbox.drain()
    for claimed in delivery.claim(5):
        delivery.record(claimed, Outcome(503))

    # From here on, no worker runs.
    with _in_two_parts(house):
        stress.begin(day("2023-12-26"))
    _do_one_part()
    quotes.enter(
        [{"name": "TRM", "product": "TRM", "expiry": "2024-03", "price": D(3651)}], by="An invented feed"
    )
    requests.place(account=house["G1"], by=house.user("signer", "G"), outgoing=("COP", D(11)))
    venue.log_on()
    venue.send("AE", report("BY-FIX", FUTURE, 6, 3650, "G1", "B1"))
    venue.drop()
    Job.objects.filter(name="members.publish_events").update(
        failures=F("failures") + 1, last_error="An invented fault"
    )


def _deaf_issuers():
    answer = Simulator._answer
    return patch.object(
        Simulator, "_answer", lambda self, pk: Transfer.objects.get(pk=pk).member and answer(self, pk)
    )


def _in_two_parts(house):
    cut = house["C1"].pk
    return patch.object(parts, "spans", return_value=[Among(None, cut - 1), Among(cut, None)])


def _do_one_part():
    [run] = Run.objects.all()
    outbox.run(Job.objects.get(name=parts.JOB, arguments__part_id=parts.waiting(run=run)[0]).pk)
