"""One click changes login in the demo, and nowhere else."""

import pytest
from django.db import connection
from django.template.loader import render_to_string
from django.test import Client
from django.test.utils import CaptureQueriesContext

from clearing.demo import urls
from core.audit import Change
from members.models import Role, User

ROUTES = [
    f"/{one.pattern}".replace("<slug:slug>", "day") for one in urls.urlpatterns if "demo" in str(one.pattern)
]
HERE = {"Host": "127.0.0.1:8000"}


def test_outside_the_demo_no_route_exists_and_the_strip_costs_nothing(house):
    """These books have a simulated clock."""
    client = house.browser("operator")
    assert len(ROUTES) == 7
    for route in ROUTES:
        response = client.post(route, {"login": "operator"})
        assert response.status_code == 404
        assert response.wsgi_request.resolver_match is None
    request = client.get("/admin/").wsgi_request
    with CaptureQueriesContext(connection) as queries:
        assert render_to_string("demo/strip.html", request=request).strip() == ""
    assert len(queries) == 0


def test_the_demos_settings_open_no_other_books(house, as_demo):
    user, client = house.user("operator"), Client(headers=HERE)
    assert {client.post(route, {"login": user.username}).status_code for route in ROUTES} == {404}
    assert client.get("/").url == "/login/?next=/"


@pytest.mark.slow
def test_only_a_post_from_this_machine_signs_in_and_only_as_the_demos_own(demo):
    client = Client(enforce_csrf_checks=True, headers=HERE)
    assert "An ordinary day" in client.get("/").text

    def switch(login="risk", next="/admin/", **request):
        form = {"login": login, "next": next, "csrfmiddlewaretoken": client.cookies["csrftoken"].value}
        return client.post("/demo/login/", form, **request)

    Change(User.objects.get(username="operator"), "A colleague").save(
        User(username="ana", role=Role.OPERATOR, password="!")
    )
    User.objects.filter(username="auditor").update(is_active=False)
    assert client.get("/demo/login/?login=risk").status_code == 405
    assert client.post("/demo/login/", {"login": "risk"}).status_code == 403
    for login in ("ana", "auditor", "venue", "system:demo", "nobody", "", "\0"):
        assert switch(login).status_code == 404
    for afar in (
        {"REMOTE_ADDR": "192.0.2.7"},
        {"REMOTE_ADDR": ""},
        {"headers": {"X-Forwarded-For": "192.0.2.7"}},
        {"headers": {"Host": "demo.example"}},
    ):
        assert switch(**afar).status_code == 404
        assert client.get("/", **afar).url == "/login/?next=/"
    assert "_auth_user_id" not in client.session

    assert switch().url == "/admin/"
    assert client.get("/admin/").wsgi_request.user.username == "risk"
    assert switch("llanos", next="//demo.example/").url == "/"
    assert client.get("/").wsgi_request.user.username == "llanos"
