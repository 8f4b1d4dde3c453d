"""No one person comes to hold someone else's login."""

import re

import pytest
from django.core import mail
from django.test import Client
from django_otp.plugins.otp_totp.models import TOTPDevice

from core import approvals, outbox
from core.errors import Conflict, Forbidden
from core.models import Job, Proposal
from members.models import ApiToken, User
from members.services import links, tokens
from tests.house import PASSWORD
from tests.screens.editing import edit

MINE, TAKEN = "mine@example.com", "a password of my own choosing"


@pytest.fixture
def root(house):
    client = house.browser("operator")
    User.objects.filter(pk=client.user.pk).update(is_superuser=True)
    return client


def fresh(user):
    return User.objects.get(pk=user.pk)


def portal_form(user, **changes):
    return {"email": user.email, "role": user.role, "language": "en", "is_active": True} | changes


def issue(client, user, *scopes):
    form = {"name": "A program", "scopes": scopes, "days": 30}
    if client.user.is_staff:
        return client.post(f"/admin/members/user/{user.pk}/issue_token/", form).text
    return client.post("/tokens/new/", form | {"user": user.pk}).text


def works(page):
    return tokens.find(re.search(r"ctp_[\w-]+", page)[0]) is not None


def test_nobody_sets_anothers_password(house, root):
    officer, signer = house.user("risk-officer"), house.user("signer", "A")
    edit(root, officer, new_password=TAKEN, password=TAKEN)
    house.browser("administrator", "A").post(f"/users/{signer.pk}/", portal_form(signer, password=TAKEN))
    assert fresh(officer).check_password(PASSWORD) and fresh(signer).check_password(PASSWORD)


def test_a_new_login_waits_and_its_approver_sees_where_the_invitation_goes(house, root):
    form = {"username": "second", "email": MINE, "role": "operator", "language": "en", "is_active": "on"}
    page = root.post("/admin/members/user/add/", form | {"reason": "A new hire"}, follow=True).text
    outbox.drain()
    assert f"Whoever reads {MINE} can set its password" in page and "role: — → Operator" in page
    assert not User.objects.filter(username="second").exists() and mail.outbox == []
    with pytest.raises(Forbidden):
        approvals.approve(Proposal.objects.get(), by=root.user)
    house.approve()
    assert [one.to for one in mail.outbox] == [[MINE]]
    assert not User.objects.get(username="second", is_staff=True).has_usable_password()


@pytest.mark.parametrize(("role", "member"), [("risk-officer", None), ("signer", "A")])
def test_a_new_address_waits_and_the_old_one_is_told(house, root, role, member):
    user = house.user(role, member)
    edit(root, user, email=MINE)
    root.post(f"/admin/members/user/{user.pk}/send_link/")
    assert "token" not in str(list(Job.objects.values_list("arguments")))
    outbox.drain()
    assert [one.to for one in mail.outbox] == [[user.email]]
    house.approve()
    assert fresh(user).email == MINE
    assert mail.outbox[1].to == [user.email] and f"is now {MINE}" in mail.outbox[1].body


def test_one_person_ends_a_login_and_two_bring_it_back(house, root):
    user = house.user("operator")
    edit(root, user, is_active=False)
    edit(root, user, is_active=True)
    assert not fresh(user).is_active
    house.approve()
    assert fresh(user).is_active


def test_whoever_held_a_lesser_login_does_not_rise_with_it(house, root):
    user = house.user("auditor")
    TOTPDevice.objects.create(user=user)
    token, old_link = issue(root, user, "read"), links.address(user)
    assert works(token)
    edit(root, user, role="operator")
    assert fresh(user).role == "auditor"
    house.approve()
    assert (fresh(user).role, fresh(user).has_usable_password(), works(token)) == ("operator", False, False)
    assert not TOTPDevice.objects.exists() and Client().get(old_link).status_code == 410
    assert [one.to for one in mail.outbox] == [[user.email]]


def test_a_change_is_refused_once_its_login_has_become_another_thing(house):
    user = house.user("viewer", "A")
    edit(house.browser("operator"), user, email=MINE)
    User.objects.filter(pk=user.pk).update(role="operator", member=None)
    with pytest.raises(Conflict, match="has moved"):
        house.approve()


@pytest.mark.parametrize("asker", ["staff", "administrator"])
def test_forgetting_a_signers_second_factor_waits(house, asker):
    signer = house.user("signer", "A")
    TOTPDevice.objects.create(user=signer)
    if asker == "staff":
        house.browser("operator").post(f"/admin/members/user/{signer.pk}/reset_login/", {"reason": "Lost"})
    else:
        house.browser("administrator", "A").post(f"/users/{signer.pk}/", portal_form(signer, reset=True))
    assert TOTPDevice.objects.exists()
    house.approve()
    assert not TOTPDevice.objects.exists() and "has been reset" in mail.outbox[0].body


def test_an_old_request_does_not_clear_a_newer_second_factor(house, root):
    officer = house.user("risk-officer")
    first = TOTPDevice.objects.create(user=officer)
    root.post(f"/admin/members/user/{officer.pk}/reset_login/", {"reason": "Lost"})
    first.delete()
    TOTPDevice.objects.create(user=officer)
    with pytest.raises(Conflict, match="has changed"):
        house.approve()


def test_an_administrator_cannot_redirect_a_signers_mail_even_by_lowering_its_role(house):
    admin, signer, viewer = (
        house.browser("administrator", "A"),
        house.user("signer", "A"),
        house.user("viewer", "A"),
    )
    admin.post(f"/users/{signer.pk}/", portal_form(signer, role="viewer"))
    asked = portal_form(fresh(signer), email=MINE)
    assert "once the house has approved" in admin.post(f"/users/{signer.pk}/", asked | {"link": True}).text
    assert "waits for the house" in admin.post(f"/users/{signer.pk}/", asked, follow=True).text
    assert (fresh(signer).role, fresh(signer).email) == ("viewer", signer.email)
    with pytest.raises(Forbidden):
        approvals.approve(Proposal.objects.get(), by=house.user("administrator", "A"))
    house.approve()
    admin.post(f"/users/{viewer.pk}/", portal_form(viewer, email=MINE))
    assert fresh(signer).email == fresh(viewer).email == MINE


def test_nobody_gets_a_token_that_acts_as_another_person(house, root):
    signer, admin = house.user("signer", "A"), house.browser("administrator", "A")
    for client, user, scope in (
        (root, house.user("operator"), "mends"),
        (root, signer, "collateral"),
        (admin, signer, "trades"),
    ):
        assert f"Only {user} may hold" in issue(client, user, "read", scope)
    assert not ApiToken.objects.exists()
    assert works(issue(root, root.user, "mends")) and works(issue(admin, admin.user, "collateral"))


def test_a_venues_token_works_once_approved_and_a_revoked_one_takes_two_to_return(house):
    operator = house.browser("operator")
    page = issue(operator, house.user("venue"), "trades")
    assert not works(page)
    house.approve()
    assert works(page)
    edit(operator, ApiToken.objects.get(), revoked=True)
    edit(operator, ApiToken.objects.get(), revoked=False)
    assert not works(page)
    house.approve()
    assert works(page)


def test_a_programs_tokens_end_when_a_person_takes_up_its_login(house):
    admin = house.browser("administrator", "A")
    admin.post("/users/new/", {"username": "program", "role": "signer", "language": "en", "is_active": True})
    program = User.objects.get(username="program")
    page = issue(admin, program, "collateral")
    assert works(page)
    Client().post(links.address(program), {"new_password1": TAKEN, "new_password2": TAKEN})
    assert fresh(program).check_password(TAKEN) and not works(page)
