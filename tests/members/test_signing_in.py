import base64
import re
from datetime import datetime, timedelta

import pytest
from django.contrib.auth.tokens import default_token_generator
from django.core import mail
from django.core.cache import cache
from django.test import Client
from django_otp.oath import totp
from django_otp.plugins.otp_static.models import StaticDevice

from core import outbox
from core.errors import Invalid
from members.models import User
from members.services import links
from tests.house import PASSWORD

NEW = "another long enough password"
CHOSEN = {"new_password1": NEW, "new_password2": NEW}


def sign_in(user, password=PASSWORD, client=None):
    client = client or Client()
    client.answer = client.post("/login/", {"username": user.username, "password": password}).status_code
    return client


def mailed_link():
    outbox.drain()
    return re.search(r"http\S+", mail.outbox[-1].body)[0]


def code_for(page):
    key = re.search(r'id="secret">(\w+)', page)[1]
    return f"{totp(base64.b32decode(key)):06}"


def recovery_codes(page):
    return re.findall(r"<li><code>(\w+)</code>", page)


def enrol(user):
    client = sign_in(user)
    page = client.get("/two-factor/").text
    client.post("/two-factor/", {"code": code_for(page)})
    assert is_in(client)
    return client, recovery_codes(page)


def is_in(client):
    return client.get("/positions/").status_code == 200


def recovers(user, code):
    StaticDevice.objects.update(throttling_failure_count=0)  # as if the pause after a failure had passed
    (client := sign_in(user)).post("/two-factor/", {"code": code})
    return is_in(client)


def test_an_invitation_lets_its_reader_set_a_password_once(house, settings):
    settings.SITE_URL = "https://house.example"
    form = {
        "username": "new",
        "email": "new@example.com",
        "role": "signer",
        "language": "en",
        "is_active": True,
    }
    assert "token=" not in house.browser("administrator", "A").post("/users/new/", form, follow=True).text
    link, client = mailed_link(), Client()
    assert link.startswith("https://house.example/password/") and mail.outbox[0].to == ["new@example.com"]
    assert "too short" in client.post(link, dict.fromkeys(CHOSEN, "brief")).text
    assert client.post(link, CHOSEN).url == "/login/"
    assert client.post(link, CHOSEN).status_code == 410
    user = User.objects.get(username="new")
    assert sign_in(user, NEW).answer == 302 and user.history.first().history_user == user


@pytest.mark.parametrize(("hours", "status"), [(23, 200), (25, 410)])
def test_a_link_lasts_a_day(house, monkeypatch, hours, status):
    link, later = links.address(house.user("viewer", "A")), datetime.now() + timedelta(hours=hours)  # noqa: DTZ005
    monkeypatch.setattr(default_token_generator, "_now", lambda: later)
    assert Client().get(link).status_code == status


def test_a_link_serves_only_its_own_active_login(house):
    user, other = house.user("viewer", "A"), house.user("operator")
    link = links.address(user)
    User.objects.filter(pk=user.pk).update(is_active=False)
    for address in (
        link,
        link.replace(f"/{user.pk}/", f"/{other.pk}/"),
        "/password/0/?token=%00-ñ",
        f"/password/{other.pk}/",
    ):
        assert Client().post(address, CHOSEN).status_code == 410


def test_asking_for_a_link_tells_nothing_and_floods_nobody(house):
    cache.clear()
    user, client = house.user("viewer", "A"), Client()
    answers = [
        client.post("/password/", {"username": name}, follow=True)
        for name in (user.username, "nobody", user.username)
    ]
    assert all("If that login has an e-mail address" in one.text for one in answers)
    assert mailed_link() and [one.to for one in mail.outbox] == [[user.email]]


def test_a_reset_ends_sessions_and_lockouts_and_keeps_the_second_factor(house):
    user = house.user("signer", "A")
    before, _ = enrol(user)
    assert [sign_in(user, "wrong").answer for _ in range(5)][-1] == 429
    Client().post(links.address(User.objects.get(pk=user.pk)), CHOSEN)
    after = sign_in(user, NEW)
    assert after.answer == 302 and not is_in(after) and not is_in(before)
    assert 'id="secret"' not in after.get("/two-factor/").text


def test_each_recovery_code_works_once(house):
    user = house.user("operator")
    client, codes = enrol(user)
    assert len(set(codes)) == 10 and recovery_codes(client.get("/two-factor/").text) == []
    assert [recovers(user, code) for code in (codes[0].upper(), codes[0], "nonsense", codes[1])] == [
        True,
        False,
        False,
        True,
    ]


def test_a_new_app_takes_the_password_and_only_then_ends_the_old_codes(house):
    user = house.user("signer", "A")
    client, old = enrol(user)
    assert sign_in(user).get("/two-factor/renew/").url.startswith("/two-factor/?")
    page = client.get("/two-factor/renew/").text
    form, new = {"code": code_for(page)}, recovery_codes(page)
    assert "not your password" in client.post("/two-factor/renew/", form | {"password": "wrong"}).text
    assert recovers(user, old[0]) and not recovers(user, new[0])
    client.post("/two-factor/renew/", form | {"password": PASSWORD})
    assert is_in(client) and recovers(user, new[0]) and not recovers(user, old[1])


def test_a_key_that_one_session_saw_is_never_given_to_another(house):
    user = house.user("signer", "A")
    seen = recovery_codes(sign_in(user).get("/two-factor/").text)
    _, codes = enrol(user)
    assert not set(seen) & set(codes) and not recovers(user, seen[0])


def test_a_known_browser_goes_on_through_a_strangers_lockout(house):
    user, other = house.user("viewer", "A"), house.user("viewer", "B")
    own, others = sign_in(user), sign_in(other)
    for client in (own, others):
        assert is_in(client)
        client.post("/logout/")
    others.cookies[f"known-{user.pk}"] = others.cookies[f"known-{other.pk}"].value
    assert [sign_in(user, "wrong").answer for _ in range(5)][-1] == 429
    assert is_in(sign_in(user, client=own))
    assert (
        sign_in(user).answer == sign_in(user, client=others).answer == 429
    )  # which the owner's entry did not end


def test_a_known_browser_has_only_five_tries_of_its_own(house):
    user = house.user("viewer", "A")
    client = sign_in(user)
    assert is_in(client)
    client.post("/logout/")
    assert [sign_in(user, "wrong", client).answer for _ in range(5)] == [200, 200, 200, 200, 429]
    assert sign_in(user, client=client).answer == 429 and sign_in(user).answer == 302
    house.browser("operator").post(f"/admin/members/user/{user.pk}/reset_login/", {"reason": "It rang"})
    assert sign_in(user, client=client).answer == 302


def test_a_password_without_its_second_factor_makes_no_browser_known(house, settings):
    settings.TWO_FACTOR = True
    client = sign_in(user := house.user("operator"))
    client.get("/two-factor/")
    assert f"known-{user.pk}" not in client.cookies and f"known-{user.pk}" in enrol(user)[0].cookies


def test_the_first_staff_are_invited_from_the_shell(command):
    link = command("invite", "first", "--role", "operator", "--email", "first@example.com").strip()
    Client().post(link, CHOSEN)
    assert User.objects.get(username="first", role="operator", is_staff=True).check_password(NEW)
    for arguments, cause in ((["nobody"], "no active user"), (["FIRST", "--role", "auditor"], "taken")):
        with pytest.raises(Invalid, match=cause):
            command("invite", *arguments)


def test_the_shell_frees_someone_who_has_lost_every_factor(house, command):
    enrol(user := house.user("operator"))
    command("invite", user.username, "--forget-second-factor")
    assert 'id="secret"' in sign_in(user).get("/two-factor/").text
