import pytest
from django.db import DatabaseError, transaction

from core.db import sql
from core.errors import Invalid
from core.models import Proposal
from core.tables import BadFile
from core.tables.loading import Import
from members import selectors
from members.models import Account, Agent, Member, User
from members.services import files
from tests.house import source


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"kind": "non-clearing"}, "has a clearer"),
        ({"kind": "individual", "clearer": "A"}, "has a clearer"),
        ({"kind": "non-clearing", "clearer": "B"}, "clearer"),
        ({"kind": "general", "nit": "900123456-0"}, "check digit"),
        ({"kind": "general", "bic": "nonsense"}, "BIC"),
    ],
)
def test_a_member_must_make_sense(house, fields, cause):
    clearer = fields.get("clearer") and house[fields["clearer"]]
    with pytest.raises(Invalid, match=cause):
        house.change.save(Member(code="Z", name="Z", **fields | {"clearer": clearer}))


def test_a_custodian_is_no_payment_agent(house):
    member = house["B"]
    member.payment_agent = Agent.objects.create(code="K", name="K", is_custodian=True)
    with pytest.raises(Invalid, match="payment_agent"):
        house.change.save(member)


def test_who_sees_whom(house):
    def seen(user):
        return set(selectors.accounts(user).values_list("code", flat=True))

    assert seen(house.user("viewer", "A")) == {"A1", "A2", "N1"}
    assert seen(house.user("viewer", "N")) == {"N1"}
    assert seen(house.user("venue")) == set()
    assert seen(house.user("auditor")) == {"A1", "A2", "N1", "B1", "X1"}


def test_a_change_in_the_admin_records_who_what_and_why(house):
    staff, account = house.browser("operator"), house["A2"]
    url = f"/admin/members/account/{account.pk}/change/"
    assert staff.post(url, {"holder": "A fund"}).status_code == 200  # it lacks a reason
    assert staff.post(url, {"holder": "A fund", "reason": "Letter 12"}).status_code == 302
    house.approve()
    latest = account.history.first()
    assert (latest.history_user, latest.history_change_reason) == (
        staff.user,
        f"Letter 12 (approved by {Proposal.objects.get().decided_by})",
    )
    assert [(change.field, change.new) for change in latest.diff_against(account.history.last()).changes] == [
        ("holder", "A fund")
    ]
    assert "Letter 12" in staff.get(f"/admin/members/account/{account.pk}/history/").text


def test_history_cannot_be_rewritten_or_restored(house):
    account = house["A2"]
    url = f"/admin/members/account/{account.pk}/history/{account.history.first().pk}/"
    auditor = house.browser("auditor")
    page = auditor.get(url).text
    assert "cannot be changed or restored" in page
    assert f'href="/admin/members/account/{account.pk}/history/"' in page
    assert auditor.post(url, {"holder": "Someone", "reason": "None"}).status_code == 403
    with pytest.raises(DatabaseError), transaction.atomic():
        sql.execute("DELETE FROM members_historicalaccount")


def test_an_operator_cannot_make_or_take_over_staff(house):
    staff, officer = house.browser("operator"), house.user("risk-officer")
    form = {
        "username": "new",
        "role": "risk-officer",
        "reason": "None",
    }
    assert staff.post("/admin/members/user/add/", form).status_code == 200
    assert staff.post(f"/admin/members/user/{officer.pk}/change/", form).status_code == 403
    assert staff.get(f"/admin/members/user/{officer.pk}/issue_token/").status_code == 403
    form |= {"role": "viewer", "member": house["A"].pk, "is_active": "on", "language": "en"}
    assert staff.post("/admin/members/user/add/", form).status_code == 302
    house.approve()
    assert User.objects.get(username="new").role == "viewer"


def test_files_load_whole_or_not_at_all(house):
    text = "member,name,kind,clearer\nQ,Cu,non-clearing,P\nP,Pe,general,\nR,Erre,non-clearing,NOBODY\n"
    with pytest.raises(BadFile, match="row 4, column clearer: There is no member NOBODY"):
        Import(source(text), house.change).run(files.load_members)
    assert not Member.objects.filter(code="P").exists()
    text = text.replace("NOBODY", "P")
    assert Import(source(text), house.change).run(files.load_members).counts == {"new": 3}
    assert Import(source(text), house.change).run(files.load_members).counts == {"unchanged": 3}


def test_an_account_keeps_its_member(house):
    with pytest.raises(BadFile, match="member of A2 cannot change"):
        Import(source("account,member,kind\nA2,B,third-party"), house.change, confirm=True).run(
            files.load_accounts
        )
    assert Account.objects.get(code="A2").member.code == "A"
