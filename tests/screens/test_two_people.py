"""What tests/screens/test_verdicts.py says takes two people, done from the screens."""

import pytest
from django.apps import apps
from django.core.files.uploadedfile import SimpleUploadedFile

from clearing.oversight.models import Measure
from clearing.oversight.services import defaults, measures
from clearing.trades.models import Trade
from core import approvals
from core.errors import Conflict
from core.models import Proposal
from instruments.models import Bond, Fixing, Product
from members.models import Account, Event, Member, User
from settlement.models import Deliverable, Party
from settlement.tariffs.models import Invoice, MakerCertificate
from tests.screens.editing import edit

FUTURE = "TRM 2023-12"


@pytest.mark.parametrize(
    ("model", "form"),
    [
        ("collateral.investment", {"date": "2023-11-20", "interest": "1000000"}),
        ("collateral.asset", {"code": "NEW", "kind": "share", "article": "1"}),
        ("instruments.fixing", {"name": "TRM", "date": "2023-11-20", "value": "4000"}),
        ("instruments.bond", {"code": "NEW", "coupon": "7", "maturity": "2030-01-15", "article": "1"}),
        ("instruments.calendarchange", {"date": "2024-02-05", "article": "1"}),
        ("instruments.suspension", {"underlying": "ISA", "first_day": "2023-11-22", "article": "1"}),
        ("instruments.sessionhours", {"kind": "acceptance", "scope": "new", "opens": "08:00", "closes": "12:00", "closes_in": "America/Bogota", "effective_from": "2024-02-05", "article": "1"}),
        ("members.agent", {"code": "K", "name": "K", "is_custodian": "on"}),
        ("members.venue", {"code": "K", "name": "K"}),
        ("members.member", {"code": "K", "name": "K", "kind": "general", "segments": "derivatives", "technical_equity": "5", "limit_share": "10"}),
        ("tariffs.terminal", {"member": "B", "kind": "server", "since": "2023-11-20"}),
        ("tariffs.makercertificate", {"member": "B", "month": "2023-11-20", "rank": "1"}),
    ],
)  # fmt: skip
def test_a_new_record_exists_only_once_it_is_approved(house, model, form):
    rows = apps.get_model(model).objects
    before, named = rows.count(), {"member": house["B"].pk} if "member" in form else {}
    page = house.browser("operator").post(
        f"/admin/{model.replace('.', '/')}/add/", form | named | {"reason": "A letter"}
    )
    assert page.status_code == 302, page.context["errors"]
    assert rows.count() == before
    house.approve()
    assert rows.count() == before + 1


@pytest.mark.parametrize(
    ("code", "field", "value"),
    [("B", "technical_equity", 5), ("B", "limit_share", 100), ("X", "fx_intermediary", True), ("B", "invests_cash", True), ("A2", "equity_only", True), ("A2", "holder", "Another")],
)  # fmt: skip
def test_credit_and_ownership_wait(house, code, field, value):
    edit(house.browser("operator"), house[code], **{field: value})
    assert getattr(house[code], field) != value
    house.approve()
    assert getattr(house[code], field) == value


def test_a_members_clearer_waits(house):
    other = house.member("G", "general")
    assert "clearer: A → G" in edit(house.browser("operator"), house["N"], clearer=other.pk).text
    assert house["N"].clearer.code == "A"
    house.approve()
    assert house["N"].clearer == other


def test_what_a_product_settles_on_and_a_bonds_coupon_wait(house):
    product, bond = Product.objects.get(code="TRX"), Bond.objects.first()
    for record, field, value in ((product, "foreign_rate", "IBR-ON"), (bond, "coupon", 3)):
        edit(house.browser("operator"), record, **{field: value})
        record.refresh_from_db()
        assert getattr(record, field) != value
        house.approve()
        record.refresh_from_db()
        assert getattr(record, field) == value


def test_the_bond_that_staff_choose_for_a_seller_waits(house):
    house.begin("2015-03-04 10:00")
    house.fund()
    for bond in ("TFIT15240720", "TFIT16240724"):
        Deliverable.objects.create(
            product_id="TES-LONG", expiry="2015-03", asset_id=bond, conversion_factor=1
        )
    house.trade("TES-LONG 2015-03", 2, 110)
    house.close({"TES-LONG 2015-03": 110})
    house.at("21:30")
    seller = Party.objects.filter(account__code="B1")
    house.browser("operator").post(
        f"/admin/settlement/party/{seller.get().pk}/notify/", {"asset": "TFIT16240724"}
    )
    assert seller.get().asset_id is None
    house.approve()
    assert seller.get().asset_id == "TFIT16240724"


def test_a_credit_that_is_proposed_twice_is_paid_once(house):
    dates = {"month": "2023-10-01", "issued_on": "2023-11-01"}
    invoice = Invoice.objects.create(number=1, member=house["B"], total=1000, **dates)
    for _ in range(2):
        house.browser("operator").post(
            "/admin/tariffs/invoice/1/credit/", {"amount": "300", "reason": "Agreed"}
        )
    later, earlier = Proposal.objects.all()
    assert earlier.effect == ["B is credited 300.00, which leaves 700.00 of the invoice."]
    approvals.approve(earlier, by=house.user("operator"))
    with pytest.raises(Conflict, match="has moved"):
        approvals.approve(later, by=house.user("operator"))
    assert invoice.credit_notes.get().total == -300


@pytest.mark.slow
def test_one_person_stops_a_member_and_two_let_it_go_on(house):
    officer = house.browser("risk-officer")
    edit(officer, house["B"], collateral_held=True)
    edit(officer, house["B"], collateral_held=False)
    assert house["B"].collateral_held
    house.approve()
    assert not house["B"].collateral_held

    measures.order(house["B"], ["suspend"], change=house.change)
    officer.post(f"/admin/oversight/measure/{Measure.objects.get().pk}/lift/", {"reason": "It paid"})
    assert house["B"].suspended
    house.approve("risk-officer")
    assert not house["B"].suspended


def test_members_hear_of_a_corporate_event_only_once_it_is_approved(house):
    form = {
        "underlying": "ISA",
        "date": "2023-11-22",
        "factor": 2,
        "description": "A split",
        "reason": "Notice",
    }
    decimals = {"size_decimals": 0, "price_decimals": 2, "suspended_days": 0}
    house.browser("operator").post("/admin/trades/corporateevent/add/", form | decimals)
    heard = Event.objects.filter(kind="corporate-event.announced", member=house["B"])
    assert heard.count() == 0
    house.approve()
    assert heard.count() == 1


def test_a_close_out_inside_its_band_waits_too(house):
    house.fund()
    house.trade(FUTURE, 2, 4000)
    default = defaults.declare(house["A"], change=house.change)
    form = {"taker": "B1", f"price {FUTURE}": "4000"}
    house.browser("risk-officer").post(f"/admin/oversight/default/{default.pk}/close_out/", form)
    assert house.positions("A1") == {FUTURE: 2}
    house.approve("risk-officer")
    assert house.positions("A1") == {}


def upload(house, kind, text, **more):
    data = {"kind": kind, "confirm": True, "file": SimpleUploadedFile("f.csv", text.encode())}
    return house.api("operator").upload("files/", data | more)


@pytest.mark.parametrize(
    ("kind", "text", "shown", "stored"),
    [
        ("trades", "id,product,expiry,quantity,price,buyer,seller\nF1,TRM,2023-12,7,4000,A1,B1", "buyer: A1", Trade.objects.all()),
        ("members", "member,name,kind,technical_equity\nQ,Cu,general,900", "technical equity: 900", Member.objects.filter(code="Q")),
        ("members", "member,name,kind,technical_equity\nB,Member B,individual,900", "to 900", Member.objects.filter(technical_equity=900)),
        ("accounts", "account,member,kind,holder\nA2,A,third-party,Another", "to Another", Account.objects.filter(holder="Another")),
        ("makers", "month,member,rank\n2023-11,B,1", "rank: 1", MakerCertificate.objects.all()),
        ("market", "date,name,value\n2023-11-21,TRM,40000", "jumps from 4000", Fixing.objects.filter(value=40000)),
    ],
    ids=["trades", "new member", "equity", "holder", "makers", "jump"],
)  # fmt: skip
def test_a_file_waits_and_its_approver_sees_what_it_holds(house, kind, text, shown, stored):
    house.fixings("2023-11-20", {"TRM": 4000})
    answer = upload(house, kind, text, **{"name": "BVC"} if kind == "trades" else {})
    assert answer.status_code == 202 and not stored.exists()
    page, second = f"/admin/core/proposal/{answer.json()['proposal']}", house.browser("operator")
    assert shown in second.get(f"{page}/change/").text
    assert second.get(f"{page}/download/").text == text
    second.post(f"{page}/approve/")
    assert stored.exists()


def test_the_days_prices_and_new_accounts_load_at_once(house):
    assert upload(house, "market", "date,name,value\n2023-11-20,TRM,4000").status_code == 200
    assert upload(house, "accounts", "account,member,kind\nB2,B,own").status_code == 200
    assert Fixing.objects.get().value == 4000 and house["B2"].member.code == "B"


def test_a_proposal_dies_with_its_proposers_login(house):
    operator = house.browser("operator")
    edit(operator, house["B"], cash_account="999")
    User.objects.filter(pk=operator.user.pk).update(is_active=False)
    with pytest.raises(Conflict, match="has ended"):
        approvals.approve(Proposal.objects.get(), by=house.user("operator"))
    assert house["B"].cash_account == "" and Proposal.objects.get().status == "waiting"
