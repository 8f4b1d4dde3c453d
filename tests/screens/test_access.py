import re
import subprocess
from datetime import timedelta

import pytest
from axes.models import AccessAttempt
from django.core import mail
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import DatabaseError, transaction
from django.db.models import F
from django.test import Client
from django_otp.oath import totp
from django_otp.plugins.otp_totp.models import TOTPDevice

from clearing.cli import CONTRAPARTE
from clearing.oversight.services import measures
from core import approvals, outbox
from core.audit import Change
from core.errors import Conflict, Forbidden
from core.models import Proposal
from instruments.models import Fixing, MarginEdition, MarginParameters
from members.models import Account, ApiToken, User
from tests.house import PASSWORD, D, day
from tests.processes import own_environment
from tests.screens.editing import edit
from tests.world import HOSTILE


def sign_in(user, password=PASSWORD):
    client = Client()
    return client, client.post("/login/", {"username": user.username, "password": password})


@pytest.mark.parametrize(
    ("role", "member"), [("signer", "A"), ("administrator", "A"), ("operator", None), ("risk-officer", None)]
)
def test_whoever_moves_money_needs_a_second_factor(house, settings, role, member):
    settings.TWO_FACTOR = True
    client, _ = sign_in(user := house.user(role, member))
    for path in ("/collateral/deposit/new/", "/admin/", "/profile/"):
        assert client.post(path).url.startswith("/two-factor/")
    assert 'id="secret"' in client.get("/two-factor/").text
    code = f"{totp(TOTPDevice.objects.get().bin_key):06}"
    assert client.post("/two-factor/?next=//elsewhere.example", {"code": code}).url == "/"
    assert client.get("/positions/").status_code == 200

    again, _ = sign_in(user)
    page = again.post("/two-factor/", {"code": code}).text
    assert "already used" in page and 'id="secret"' not in page
    assert again.get("/positions/").status_code == 302


def test_a_viewer_needs_none(house, settings):
    settings.TWO_FACTOR = True
    assert sign_in(house.user("viewer", "A"))[0].get("/positions/").status_code == 200


def test_five_failures_lock_a_login_until_time_or_an_administrator_frees_it(house):
    user, other = house.user("viewer", "A"), house.user("viewer", "A")
    for free in (
        lambda: AccessAttempt.objects.update(attempt_time=F("attempt_time") - timedelta(minutes=16)),
        lambda: house.browser("administrator", "A").post(
            f"/users/{user.pk}/", {"role": "viewer", "language": "en", "is_active": True, "reset": True}
        ),
    ):
        assert [sign_in(user, "wrong")[1].status_code for _ in range(5)] == [200, 200, 200, 200, 429]
        assert "Too many attempts" in sign_in(user)[1].text and sign_in(other)[1].status_code == 302
        free()
        assert sign_in(user)[1].status_code == 302


def test_an_administrator_manages_users_accounts_and_tokens(house):
    admin, new = (
        house.browser("administrator", "B"),
        {"username": "ana", "language": "es-co", "is_active": True},
    )
    assert "valid choice" in admin.post("/users/new/", new | {"role": "operator"}).text
    admin.post("/users/new/", new | {"role": "signer"})
    ana = User.objects.get(username="ana", member=house["B"], role="signer")
    assert "Another administrator" in admin.post(f"/users/{admin.user.pk}/", new | {"role": "viewer"}).text

    admin.post("/accounts/new/", {"code": "B-C1", "segment": "derivatives", "holder": "A client"})
    assert (
        Account.objects.get(code="B-C1", member=house["B"], kind="third-party").history.get().history_user
        == admin.user
    )

    page = admin.post(
        "/tokens/new/", {"user": ana.pk, "name": "Back office", "scopes": ["read"], "days": 30}
    ).text
    program = Client(headers={"Authorization": "Bearer " + re.search(r"ctp_[\w-]+", page)[0]})
    assert program.get("/api/v1/positions/").status_code == 200
    admin.post(f"/tokens/{ApiToken.objects.get().pk}/revoke/")
    assert program.get("/api/v1/positions/").status_code == 401


def test_a_parameter_waits_for_a_second_officer_who_sees_its_effect(house):
    house.trade("TRM 2023-12", 1, 4000)
    first, second = house.browser("risk-officer"), house.browser("risk-officer")
    row = MarginParameters.objects.get(name="USDCOP", edition__effective_from="2023-10-04")
    page = edit(first, row, fluctuation=8).text
    assert all(
        text in page for text in ("fluctuation: 6.3 → 8", "12,600,000.00", "16,000,000.00")
    )  # of 200 million
    row.refresh_from_db()
    assert row.fluctuation == D("6.3")

    proposal = Proposal.objects.get()
    for user in (first.user, house.user("operator"), house.user("auditor")):
        with pytest.raises(Forbidden):
            approvals.approve(proposal, by=user)
    with pytest.raises(DatabaseError), transaction.atomic():
        Proposal.objects.update(status="approved", decided_by=first.user)
    second.post(f"/admin/core/proposal/{proposal.pk}/approve/")
    latest = row.history.first()
    assert (latest.fluctuation, latest.history_user) == (8, first.user) and str(
        second.user
    ) in latest.history_change_reason
    with pytest.raises(Conflict):
        approvals.approve(proposal, by=second.user)


def test_a_price_correction_is_refused_once_the_price_has_moved(house):
    house.fixings("2023-11-20", {"TRM": 4000})
    for value in (4010, 4020):
        edit(house.browser("operator"), Fixing.objects.get(), value=value)
    later, earlier = Proposal.objects.all()
    approvals.approve(earlier, by=house.user("risk-officer"))
    with pytest.raises(Conflict, match="has moved"):
        approvals.approve(later, by=house.user("risk-officer"))
    assert Fixing.objects.get().value == 4010


def test_a_members_name_takes_one_and_its_payment_details_two(house):
    operator = house.browser("operator")
    edit(operator, house["B"], name="Renamed")
    edit(operator, house["B"], cash_account="999")
    assert (house["B"].name, house["B"].cash_account) == ("Renamed", "")
    approvals.approve(Proposal.objects.get(), by=house.user("operator"))
    assert house["B"].cash_account == "999"


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        ("market", "date,name,value\n2023-11-20,TRM,4010"),
        ("parameters", "effective_from,name,fluctuation\n2024-01-15,USDCOP,7.5"),
        ("haircuts", "effective_from,asset,haircut\n2024-01-15,TFIT16090736,4.25"),
        ("members", "member,name,kind,bic\nB,Member B,individual,BREPCOBB"),
    ],
)
def test_a_file_is_no_way_round(house, kind, text):
    house.fixings("2023-11-20", {"TRM": 4000})

    def upload(**more):
        data = {"kind": kind, "confirm": True, "file": SimpleUploadedFile("f.csv", text.encode())}
        return house.api("risk-officer").upload("files/", data | more)

    assert upload().status_code == 202 and "unchanged" not in upload(dry_run=True).json()["counts"]
    approvals.approve(Proposal.objects.get(), by=house.user("risk-officer"))
    assert list(upload().json()["counts"]) == ["unchanged"]


def test_nor_is_copying_an_old_edition(house):
    old = MarginEdition.objects.last()
    form = {"effective_from": "2024-01-15", "article": "1", "reason": "Back"}
    house.browser("risk-officer").post(f"/admin/instruments/marginedition/{old.pk}/copy/", form)
    assert MarginEdition.objects.first().effective_from == day("2023-10-04")
    approvals.approve(Proposal.objects.get(), by=house.user("risk-officer"))
    assert MarginEdition.objects.first().effective_from == day("2024-01-15")


def test_mail_is_plain_text_in_each_readers_language(house):
    house.user("viewer", "B")
    User.objects.filter(pk=house.user("viewer", "B").pk).update(language="es-co")
    measures.order(house["B"], ["hold"], change=Change(house.change.actor, HOSTILE + "\nBcc: x@example.com"))
    outbox.drain()
    assert sorted(one.subject.split(":")[0] for one in mail.outbox) == [
        "[Contraparte] B está bajo medidas preventivas",
        "[Contraparte] B is under preventive measures",
    ]
    assert all(
        HOSTILE in one.body and one.message().get_content_type() == "text/plain" and not one.message()["Bcc"]
        for one in mail.outbox
    )


@pytest.mark.slow
def test_the_defaults_are_fit_to_deploy(tmp_path, client, db):
    checked = subprocess.run(
        [*CONTRAPARTE, "check", "--deploy", "--fail-level=WARNING"],
        env=own_environment(tmp_path),
        capture_output=True,
        text=True,
    )
    assert "no issues (0 silenced)" in checked.stdout, checked.stderr
    policy = client.get("/login/")["Content-Security-Policy"]
    assert "default-src 'self'" in policy and "unsafe" not in policy
