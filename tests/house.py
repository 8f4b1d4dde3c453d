"""A small clearing house for tests, driven through the real services."""

import itertools
from collections import defaultdict
from datetime import date, datetime
from decimal import Decimal

from django.test import Client

from clearing.day.models import AccountClose
from clearing.day.services import verify
from clearing.day.services.simulated_time import run_until
from clearing.mends.services import annulment, proposals
from clearing.trades.models import Position, Trade
from clearing.trades.services import intake
from collateral.models import Cover
from collateral.services import requests
from core import approvals, clock, outbox
from core.audit import Change
from core.models import Job, Proposal
from core.tables import Source
from core.tables.loading import Import
from instruments.models import Segment
from instruments.services import market_data, quotes
from members.models import Account, Member, User, Venue
from members.services import tokens
from settlement.models import CashFlow

PASSWORD = "a long enough password"


def D(value):
    return Decimal(str(value).replace(",", ""))


def day(text):
    return date.fromisoformat(text)


def moment(text):
    return datetime.fromisoformat(text).replace(tzinfo=clock.BOGOTA)


def terms(series):
    """From "TRM 2023-12", "TRM-OPT 2023-12 4100 C" or "OIS-IBR 2024-01-22 from 2023-11-22"."""
    product, expiry, *rest = series.split()
    named = {"product": product, "expiry": expiry, "strike": None, "right": "", "start": None}
    if rest and rest[0] == "from":
        return named | {"start": day(rest[1])}
    return named | ({"strike": D(rest[0]), "right": rest[1]} if rest else {})


def source(text, name="file.csv"):
    return Source(name, text.encode() if isinstance(text, str) else text)


class House:
    """A clears for N. B clears for itself. X does too, and is no FX intermediary."""

    def __init__(self, start="2023-11-20 10:00"):
        clock.set_to(moment(start))
        self.change = Change.by_system("tests", "Set up for a test")
        self.ids = itertools.count(1)
        self.venue = Venue.objects.create(code="BVC", name="Exchange")
        self.member("A", "general")
        self.member("B")
        self.member("N", "non-clearing", clearer=self["A"], fx_intermediary=False)
        self.member("X", fx_intermediary=False)
        self.account("A2", "A", "third-party")

    def __getitem__(self, code):
        return (Member if len(code) == 1 else Account).objects.get(code=code)

    def member(self, code, kind="individual", **fields):
        usual = {"fx_intermediary": True, "technical_equity": D("1e13"), "segments": Segment.values}
        member = Member.objects.create(code=code, name=f"Member {code}", kind=kind, **usual | fields)
        self.account(f"{code}1", code)
        return member

    def account(self, code, member, kind="own", **fields):
        return Account.objects.create(code=code, member=self[member], kind=kind, **fields)

    def alter(self, code, **fields):
        type(self[code]).objects.filter(code=code).update(**fields)

    def user(self, role, member=None):
        venue = self.venue if role == "venue" else None
        name = f"{role}-{member or ''}{next(self.ids)}"
        return User.objects.create_user(
            name, f"{name}@example.com", PASSWORD, role=role, member=member and self[member], venue=venue
        )

    def browser(self, role, member=None):
        client = Client()
        client.user = self.user(role, member)
        client.force_login(client.user, "members.roles.RoleBackend")
        return client

    def token(self, role, member=None, scopes=None):
        user = self.user(role, member)
        scopes = scopes or [scope.value for scope in user.scopes]
        return tokens.issue(user=user, name="test", scopes=scopes, change=self.change)

    def api(self, role, member=None, scopes=None):
        return Api(headers={"Authorization": f"Bearer {self.token(role, member, scopes)}"})

    def begin(self, text):
        """Start the books on another day. Only before anything has happened."""
        clock.set_to(moment(text))

    def at(self, text):
        """Let time pass until a moment, or an hour of the same day."""
        run_until(moment(text if len(text) > 8 else f"{clock.today()} {text}"), brisk=True)

    def load(self, text, **options):
        done = Import(source(text), self.change, **{"confirm": True} | options).run(market_data.load)
        outbox.drain()
        return done

    def prices(self, on, levels):
        """An option's figure is its volatility."""
        rows = ["date,product,expiry,strike,right,start,price,volatility"]
        for series, level in levels.items():
            named = terms(series)
            figures = ("", level) if named["right"] else (level, "")
            rows.append(",".join(str(cell or "") for cell in (on, *named.values(), *figures)))
        self.load("\n".join(rows))

    def fixings(self, on, values):
        self.load("\n".join(["date,name,value", *(f"{on},{name},{value}" for name, value in values.items())]))

    def close(self, levels=None, fixings=None):
        if levels:
            self.prices(clock.today(), levels)
        if fixings:
            self.fixings(clock.today(), fixings)
        self.at("19:00")

    def request(self, account, incoming=None, outgoing=None, **more):
        sides = [side and (side[0], D(side[1])) for side in (incoming, outgoing)]
        request = requests.place(
            account=self[account], by=self.change.actor, incoming=sides[0], outgoing=sides[1], **more
        )
        outbox.drain()
        request.refresh_from_db()
        return request

    def deposit(self, account, amount, asset="COP", **more):
        assert self.request(account, (asset, amount), **more).status == "settled"

    def release(self, account, amount, asset="COP", **more):
        """The reason, or else the status."""
        request = self.request(account, None, (asset, amount), **more)
        return request.reason or request.status

    def fund(self, *accounts):
        for account in accounts or ("A1", "B1"):
            self.deposit(account, "1e12")

    def draft(self, series, quantity, price, buyer="A1", seller="B1", **more):
        given = {
            "id": f"T{next(self.ids)}",
            "quantity": quantity,
            "price": D(price),
            "buyer": buyer,
            "seller": seller,
        }
        return intake.draft(terms(series) | given | more)

    def submit(self, *args, **kwargs):
        return intake.submit(venue=self.venue, drafts=[self.draft(*args, **kwargs)])[0]

    def answer(self, *args, **kwargs):
        """ "accepted", or the reason."""
        trade = self.submit(*args, **kwargs)
        outbox.drain()
        trade.refresh_from_db()
        return trade.reason or trade.status

    def trade(self, *args, **kwargs):
        assert (answer := self.answer(*args, **kwargs)) == "accepted", answer

    def quote(self, name, price):
        """Of an underlying, or of a series: for an option, its volatility."""
        named = terms(name) if " " in name else {"product": name}
        quotes.enter([named | {"name": named["product"], "price": D(price)}], by="tests")
        outbox.drain()

    def agree(self, propose, *args, role="operator"):
        """One of the staff proposes, and another approves."""
        proposal = propose(*args, change=Change(self.user(role), "A mistake"))
        approvals.approve(proposal, by=self.user(role))
        outbox.drain()
        return proposal

    def approve(self, role="operator"):
        """The one proposal that waits."""
        approvals.approve(Proposal.objects.get(status="waiting"), by=self.user(role))
        outbox.drain()

    def mend(self, kind, **given):
        return self.agree(proposals.propose, kind, given).mend

    def annul(self, reference, replacement=None):
        """As its venue."""
        trade = self.venue.trades.get(reference=reference)
        mend = annulment.by_venue(trade, change=self.change, replacement=replacement)
        outbox.drain()
        return mend

    def today(self):
        return self.browser("auditor").get("/admin/").text

    def positions(self, account):
        held = Position.objects.filter(account__code=account).exclude(quantity=0)
        return dict(held.values_list("series__code", "quantity"))

    def cover(self, account):
        return Cover.objects.get(account__code=account)

    def margin(self, account, on=None):
        return AccountClose.objects.get(account__code=account, date=on or clock.today()).margin

    def cash(self, account, session=None):
        """By pay date and concept."""
        totals = defaultdict(Decimal)
        for flow in CashFlow.objects.filter(account__code=account).select_related("obligation__round"):
            if session in (None, flow.obligation.round.session):
                totals[str(flow.obligation.round.pay_date), flow.concept] += flow.amount
        return dict(totals)

    def verify(self):
        assert verify.breaches() == []
        assert list(Job.objects.filter(failures__gt=0).values_list("name", "last_error")) == []
        assert (
            list(Trade.objects.filter(reason=Trade.SET_ASIDE, status="received").values_list("figures")) == []
        )


class Api(Client):
    def get(self, path, *args, **kwargs):
        return super().get(f"/api/v1/{path}", *args, **kwargs)

    def post(self, path, data=None, **kwargs):
        return super().post(f"/api/v1/{path}", data, **{"content_type": "application/json"} | kwargs)

    def upload(self, path, data):
        return super().post(f"/api/v1/{path}", data)

    def results(self, path, **query):
        response = self.get(path, query)
        assert response.status_code == 200, response.content
        return response.json()["results"]
