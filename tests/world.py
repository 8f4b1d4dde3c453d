"""Books with something on every page, and names that would do harm as markup or a formula."""

import re

from django.contrib import admin
from django.urls import get_resolver

from clearing.mends.services import proposals
from clearing.oversight.models import Shock
from clearing.oversight.services import defaults, fund, measures
from clearing.trades.models import Amendment, Leg, Position
from clearing.trades.services import amendments
from collateral.models import Call, Request
from core.audit import Change
from core.db import shell
from core.models import Proposal
from gateways.models import SimulatedBehaviour
from gateways.services import breaks
from members.models import ApiToken, User, Venue, Webhook
from members.services import tokens
from members.services.webhooks import delivery, endpoints
from members.services.webhooks.exchange import Outcome
from settlement.models import Party
from settlement.tariffs.models import Invoice
from tests.fix import Peer
from tests.house import day

HOSTILE = '=cmd|x<script>alert("x")</script>'
FUTURE, DELIVERED = "TRM 2024-03", "ECOPETROL-DEL 2023-12"


def build(house):
    """It ends on the morning of 2024-01-03. The records that routes name are all A's."""
    house.begin("2023-12-21 10:00")
    house.alter("A", name=HOSTILE)
    house.alter("A2", holder=HOSTILE)
    house.account("AD", "A", "daily")
    house.account("AR", "A", "residual")
    house.fixings("2023-01-01", {"SMMLV": 1_160_000})
    house.fixings("2024-01-01", {"SMMLV": 1_300_000})
    house.fixings("2023-11-30", {"ECOPETROL": 2000})
    Shock.objects.create(scenario=HOSTILE, target="usdcop", move=-30)
    house.deposit("A1", 10**8)
    house.trade(DELIVERED, 3, 2000, "A2", "X1")
    house.trade(FUTURE, 5, 4000)
    for on in ("22", "26", "27", "28"):
        house.prices(f"2023-12-{on}", {FUTURE: 4000})
    house.close({FUTURE: 4000}, {"ECOPETROL": 2000})
    house.prices("2023-12-29", {FUTURE: 4000})
    house.prices("2024-01-02", {FUTURE: 3990})
    SimulatedBehaviour.objects.create(member=house["B"], refusals=0)
    house.at("2024-01-03 10:00")
    busy(house, "C")
    house.token("administrator", "A")
    signer = house.user("signer", "A")
    house.trade(FUTURE, 4, 4000, "AD")
    amendments.allocate(user=signer, leg=Leg.objects.get(account__code="AD"), target=house["A2"], quantity=1)
    house.trade(FUTURE, 1, 4000, id="TWICE")
    house.annul("TWICE")
    house.trade(FUTURE, 1, 4000)
    house.prices("2024-01-03", {FUTURE: 4400})
    lines = [{"account": "A1", "amount": 5}, {"account": "B1", "amount": -5}]
    house.agree(proposals.propose, "adjustment", {"lines": lines})
    proposals.propose("adjustment", {"lines": lines}, change=Change(house.user("operator"), HOSTILE))
    measures.order(house["X"], ["hold"], change=Change(house.change.actor, HOSTILE))
    fund.call(by=house.change.actor)
    defaults.propose(house["X"], change=Change(house.user("risk-officer"), HOSTILE))
    with shell.recorded(["load", HOSTILE]):
        house.change.save(Venue(code="SHELL", name=HOSTILE))
    breaks.find("unknown", 1, date=day("2024-01-02"), amount=0, reference=HOSTILE)
    venue = Peer(
        tokens.issue(
            user=User.objects.create(username="fix", role="venue", venue=house.venue),
            name="FIX",
            scopes=["trades"],
            change=house.change,
        )
    )
    venue.log_on()
    venue.send("1", f"112={HOSTILE.replace('|', '')}|")
    venue.drop()
    defaults.declare(house.member("Z"), change=house.change)
    return house


def busy(house, code):
    """One more member, and more of everything for A."""
    house.member(code)
    house.account(f"A{code}", "A", "third-party", holder=HOSTILE)
    house.deposit(f"A{code}", 1000)
    house.trade(FUTURE, 1, 4000, f"A{code}", f"{code}1")
    house.token("signer", "A")
    url = f"https://{code}.example.invalid/=cmd"
    endpoints.register(url=url, by=house.user("administrator", "A"), first=1)
    for claimed in delivery.claim(5):
        delivery.record(claimed, Outcome(200) if code == "E" else Outcome(detail=HOSTILE))


def routes(patterns=None, prefix=""):
    for one in get_resolver().url_patterns if patterns is None else patterns:
        if hasattr(one, "url_patterns"):
            yield from routes(one.url_patterns, prefix + str(one.pattern))
        else:
            yield prefix + str(one.pattern)


def screens():
    return {
        f"admin/{model._meta.app_label}/{model._meta.model_name}/": model for model in admin.site._registry
    }


def address(route):
    """The route with real records in it, or None where there is no such record."""
    for prefix, model in screens().items():
        if route.startswith(prefix) and route != prefix and not re.search(r"^\w+/$", route[len(prefix) :]):
            record = model.objects.order_by("pk").last()
            if record is None or ("^" in route and not record.history.exists()):
                return None
            if "^" in route:
                return f"/{prefix}{record.pk}/history/{record.history.first().pk}/"
            return "/" + route.replace("<path:object_id>", str(record.pk))
    if "<id:" in route:
        kinds = {
            "password": lambda: ApiToken.objects.last().user_id,
            "proposals": lambda: Proposal.objects.filter(kind="mend").first().pk,
            "trades": lambda: Leg.objects.get(account__code="AD", kind="trade").pk,
            "changes|give-ups": lambda: Amendment.objects.first().pk,
            "deliveries": lambda: Party.objects.get(account__code="A2").pk,
            "requests": lambda: Request.objects.filter(account__code="A1").first().pk,
            "calls": lambda: Call.objects.filter(account__member__code="A").first().pk,
            "positions": lambda: Position.objects.get(account__code="A1", series__code=FUTURE).pk,
            "invoices": lambda: Invoice.objects.filter(member__code="A").first().number,
            "tokens": lambda: ApiToken.objects.filter(user__member__code="A").last().pk,
            "users": lambda: ApiToken.objects.filter(user__member__code="A").last().user_id,
            "webhooks": lambda: Webhook.objects.earliest("pk").pk,
        }
        [find] = [find for words, find in kinds.items() if re.search(words, route)]
        route = re.sub(r"<id:\w+>", str(find()), route)
    code = "TRM" if "products" in route else "A2"
    named = {"<day:day>": "2024-01-02", "<code:account>": "A1", "<code:member>": "A", "<code:code>": code}
    for slot, value in (named | {"<code:id>": "T1", "<kind>": "deposit"}).items():
        route = route.replace(slot, value)
    return None if "<" in route else f"/{route}"
