import csv
import io
from datetime import timedelta

import pytest
from django.core.cache import cache
from django.core.management import call_command
from django.db import connection
from django.test import Client
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from clearing.readiness import selectors
from collateral.models import Haircut, Minimum
from core import clock
from core.audit import Change
from core.db import shell
from core.errors import Refused
from core.models import Job
from core.runtime import pulses
from gateways.models.link import FILES
from gateways.services import link
from instruments.models import Figure, Fixing, Segment
from members.models import Agent, ApiToken, Member, User
from members.services import logins
from settlement.models import Deliverable
from tests.house import day, moment

FUTURE = "TRM 2023-12"


@pytest.fixture(autouse=True)
def no_pulses():
    cache.clear()
    yield
    cache.clear()


def blocking():
    return [need for need in selectors.needs() if need.blocks]


def about(text):
    return [need for need in selectors.needs() if text in need.what]


@pytest.fixture
def ready(house, settings, tmp_path, monkeypatch):
    """Books on which nothing blocks."""
    house.fund()
    house.fixings("2023-01-01", {"SMMLV": 1_160_000, "LATE-RATE": 38})
    Member.objects.update(cash_account="123", segments=[Segment.DERIVATIVES])
    for role in ("operator", "operator", "risk-officer", "risk-officer"):
        house.user(role)
    for member in "ABNX":
        house.user("administrator", member)
    house.token("venue")
    for purpose in ("individual", "default-fund"):
        for kind in ("general", "individual"):
            terms = {"purpose": purpose, "member_kind": kind, "segment": "derivatives", "amount": 0}
            Minimum.objects.create(**terms, effective_from=day("2023-01-02"), article="operator")
    with shell.recorded(["backup", "books.dump"]):
        pass
    pulses.give(["beat", "acceptance", "default"])
    monkeypatch.setattr(clock, "is_simulated", lambda: False)
    settings.GATEWAY, settings.GATEWAY_FOLDER = FILES, str(tmp_path)
    settings.HOUSE_BIC, settings.HOUSE_CASH_ACCOUNT = "AAAACOBB", "1"
    settings.EMAIL_BACKEND = "django.core.mail.backends.smtp.EmailBackend"
    settings.SITE_URL, settings.HTTPS = "https://house.example", True
    monkeypatch.setattr("members.services.events.send_mail", lambda *message: None)
    link.claim(FILES)
    return house


def test_empty_books_list_each_lack_with_a_page_that_opens(db):
    clock.set_to(moment("2023-11-20 06:00"))
    out = io.StringIO()
    with pytest.raises(Refused, match="Not ready to open"):
        call_command("readiness", stdout=out)
    rows = list(csv.DictReader(io.StringIO(out.getvalue())))
    blocks = " ".join(row["what"] for row in rows if row["level"] == "blocks")
    for words in [
        "simulator",
        "CONTRAPARTE_BIC",
        "mail server",
        "Beat",
        "“acceptance”",
        "“default”",
        "No backup",
        "as operator",
        "as risk officer",
        "two open accounts",
        "no venue",
        "SMMLV",
        "LATE-RATE",
    ]:
        assert words in blocks
    assert all(row["consequence"] and row["where"] for row in rows)
    client = Client()
    client.force_login(User.objects.create_superuser("root"), "members.roles.RoleBackend")
    for address in {row["link"].split("?")[0]: row["link"] for row in rows if row["link"]}.values():
        assert client.get(address.removeprefix("http://localhost:8000")).status_code == 200, address


@pytest.mark.slow
def test_ready_books_pass_and_today_links_to_the_page_only_while_something_blocks(ready, command):
    assert blocking() == [] and "blocks," not in command("readiness")
    staff = ready.browser("auditor")
    assert "See what blocks" not in staff.get("/admin/").text
    assert "Nothing blocks a real day." in staff.get("/admin/readiness/").text
    cache.delete("pulse:acceptance")
    assert "See what blocks" in staff.get("/admin/").text
    assert "Trades wait undecided." in staff.get("/admin/readiness/").text
    spanish = staff.get("/admin/readiness/", headers={"Accept-Language": "es-co"}).text
    assert "Ningún worker atiende la cola “acceptance”." in spanish


@pytest.mark.slow
def test_what_nobody_holds_is_folded_into_a_line_of_each_kind(ready, command):
    def lines(*options):
        return [row["what"] for row in csv.DictReader(io.StringIO(command("readiness", *options)))]

    ready.trade(FUTURE, 1, 4000)
    found, short, full = selectors.needs(), lines(), lines("--all")
    assert full == [need.what for need in found] and len(short) < len(full) / 3
    idle = [need for need in found if need.idle]
    assert {"TRM-OPT", "TFIT16280428"} <= {need.idle for need in idle} and "TRM" not in {
        need.idle for need in idle
    }
    assert all(any(need.idle in line for line in short) for need in idle)
    assert not any(line.startswith("TRM-OPT: ") for line in short)
    page = ready.browser("auditor").get("/admin/readiness/").text
    assert "TRM-OPT: " in page.partition("What nobody holds or trades")[2]

    ready.fixings("2023-11-20", {"TRM": 4000, "IBR-ON": 12, "USD-RATE": 5})
    ready.trade("TRM-OPT 2023-12 4000 C", 1, 50)
    Fixing.objects.filter(name="USD-RATE").delete()
    assert any(one.what.startswith("TRM-OPT: ") for one in selectors.folded(selectors.needs()))


def by_an_agent():
    agent = Agent.objects.create(code="G", name="Agent", is_payment_agent=True)
    Member.objects.filter(code="B").update(payment_agent=agent)


def one_officer(**fields):
    User.objects.filter(pk=User.objects.filter(role="risk-officer").first().pk).update(**fields)


@pytest.mark.parametrize(
    ("spoil", "what", "consequence"),
    [
        (lambda: Member.objects.filter(code__in="BN").update(cash_account=""), "B", "withheld"),
        (by_an_agent, "B", "withheld"),
        (lambda: User.objects.filter(member__code="N").update(is_active=False), "N", "no administrator"),
        (lambda: User.objects.filter(member__code="N").update(password="!"), "N", "not set its password"),
        (lambda: one_officer(is_active=False), "risk officer", "nobody can approve"),
        (lambda: one_officer(password="!"), "risk officer", "nobody can approve"),
        (lambda: ApiToken.objects.update(expires_at=timezone.now()), "BVC", "live token"),
        (lambda: Fixing.objects.filter(name="SMMLV").update(date="2022-12-31"), "SMMLV", "cannot be charged"),
        (lambda: Minimum.objects.filter(segment="derivatives", purpose="individual", member_kind="general").delete(), "General", "no minimum"),
        (lambda: Figure.objects.filter(name="call-minutes").delete(), "call-minutes", "missing"),
        (lambda: Job.objects.create(name="members.mail_link", failures=1, resend_at=timezone.now()), "mail_link", "fails"),
        (lambda: cache.delete("pulse:beat"), "Beat", "no day closes"),
    ],
)  # fmt: skip
@pytest.mark.slow
def test_each_lack_blocks_alone(ready, spoil, what, consequence):
    spoil()
    [need] = blocking()
    assert what in need.what and consequence in need.consequence


def test_a_change_is_listed_until_it_is_approved(house):
    logins.propose(User(username="newcomer"), ["username"], change=Change(house.user("operator"), "New"))
    assert "second person" in about("Add the login newcomer")[0].consequence
    house.approve()
    assert not about("newcomer")


def test_an_old_backup_warns(ready, monkeypatch):
    assert about("backup") == []
    later = timezone.now() + timedelta(hours=25)
    monkeypatch.setattr(timezone, "now", lambda: later)
    assert [need.blocks for need in about("The last backup")] == [False]


@pytest.mark.slow
def test_a_default_is_listed_until_the_operator_gives_a_figure_even_the_same(house):
    assert about("call-minutes: 60") and not about("share-cap-percent")  # the second is the rulebook's
    house.change.save(Figure(name="call-minutes", value=60, effective_from=clock.today(), article="operator"))
    assert not about("call-minutes") and about("retry-minutes")


@pytest.mark.slow
def test_a_product_is_listed_exactly_while_its_trades_are_rejected(house):
    def foretold(code):
        return [
            need.what
            for need in about(f"{code}: ")
            if need.what.startswith(code) and "rejected" in need.consequence
        ]

    house.fund()
    option = "TRM-OPT 2023-12 4000 C"
    assert not foretold("TRM") and house.answer(FUTURE, 1, 4000) == "accepted"
    assert "TRM on" in foretold("TRM-OPT")[0] and house.answer(option, 1, 50) == "missing_data"
    house.fixings("2023-11-20", {"TRM": 4000})
    assert "IBR-ON" in foretold("TRM-OPT")[0] and house.answer(option, 1, 50) == "missing_data"
    house.fixings("2023-11-17", {"IBR-ON": 12, "USD-RATE": 5})
    assert not foretold("TRM-OPT") and house.answer(option, 1, 50) == "accepted"
    assert about("X is not an authorised FX") and house.answer(FUTURE, 1, 4000, "X1") == "not_fx_intermediary"


@pytest.mark.slow
def test_what_the_close_lacks_warns_and_blocks_once_it_is_due(house):
    house.fund()
    house.trade(FUTURE, 1, 4000)
    assert [need.blocks for need in about(f"{FUTURE} · Closing price")] == [False]
    with pytest.raises(Refused, match="the price of"):
        house.at("19:00")
    assert [need.blocks for need in about(f"{FUTURE} · Closing price")] == [True]
    house.close({FUTURE: 4010})
    house.at("2023-11-21 10:00")
    assert not any(need.blocks for need in about(FUTURE))


@pytest.mark.slow
def test_a_held_series_or_posted_asset_that_cannot_be_valued_blocks(house):
    option = "TRM-OPT 2023-12 4000 C"
    house.fund()
    house.fixings("2023-11-20", {"TRM": 4000, "IBR-ON": 12, "USD-RATE": 5})
    house.fixings("2023-11-17", {"TFIT16280428": 90})
    house.trade(option, 1, 50)
    house.deposit("A1", 10**6, "TFIT16280428")
    assert not any(need.blocks for need in about("TRM-OPT") + about("TFIT16280428"))
    Fixing.objects.filter(name__in=["USD-RATE", "TFIT16280428"]).delete()
    Haircut.objects.create(asset_id="TFIT16280428", percent=None, effective_from=clock.today())
    assert any("USD-RATE" in need.what and need.blocks for need in about("TRM-OPT 2023-12"))
    assert len([need for need in about("TFIT16280428") if need.blocks]) == 2  # no haircut, and no price


@pytest.mark.slow
def test_a_held_basket_needs_its_deliverable_bonds(house):
    house.begin("2015-02-10 10:00")
    house.fund()
    house.trade("TES-SHORT 2015-03", 1, 100)
    assert [need.blocks for need in about("deliverable bonds of TES-SHORT")] == [True]
    Deliverable.objects.create(
        product_id="TES-SHORT", expiry="2015-03", asset_id="TFIT07150616", conversion_factor=1
    )
    assert not about("deliverable bonds")


def test_every_page_says_that_the_bank_is_simulated_for_one_query(house):
    pages = [
        (Client(), "/login/"),
        (Client(), "/nowhere/"),
        (house.browser("viewer", "A"), "/positions/"),
        (house.browser("auditor"), "/admin/members/member/"),
        (house.browser("auditor"), "/admin/import/"),
    ]
    for client, address in pages:
        with CaptureQueriesContext(connection) as queries:
            assert "Simulated bank</span>" in " ".join(client.get(address).text.split()).replace(" </", "</")
        assert sum("gateways_link" in one["sql"] for one in queries) == 1, address
    link.claim(FILES)
    for client, address in pages[:3]:
        assert "Simulated bank" not in client.get(address).text
    assert "· Simulated bank" not in pages[3][0].get(pages[3][1]).text
