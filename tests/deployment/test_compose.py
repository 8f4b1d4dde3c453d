import subprocess
from contextlib import contextmanager

import environ
import pytest
import requests
from django.conf import settings
from django.db import connection

from core import clock
from core.runtime.ports import HOST, listening
from gateways.models import Transfer
from tests.deployment.compose import Compose
from tests.faults.servers import Mail
from tests.house import House, moment
from tests.processes import wait_for

TRADE = {"id": "T1", "product": "TRM", "expiry": "2023-12", "quantity": 10, "price": "4100"}
PRICES = "date,product,expiry,price\n2023-11-20,TRM,2023-12,4110\n"


@contextmanager
def on_the_books_of(variables):
    """For the test to enrol members and move the clock."""
    before, url = dict(connection.settings_dict), environ.Env.db_url_config(variables["DATABASE_URL"])
    connection.close()
    connection.settings_dict.update(url, PASSWORD=variables["PGPASSWORD"], OPTIONS={})
    try:
        yield
    finally:
        connection.close()
        connection.settings_dict.update(before)


@pytest.mark.slow
def test_the_services_clear_a_trade_close_and_pay(django_db_blocker, tmp_path):
    secrets = {"POSTGRES_PASSWORD": "p@ss/w#rd: 100%", "CONTRAPARTE_SECRET_KEY": settings.SECRET_KEY}
    with Mail() as mail, Compose(tmp_path, secrets | {"EMAIL_URL": mail.url}) as compose:
        # Together, so they race to migrate. Beat waits for the clock, or the books would open on today's date.
        compose.up(*(name for name in compose.services if name != "beat"))
        port = compose.published["web"]
        wait_for(lambda: listening(port), 240)

        def ask(method, path, token="", **more):
            """As the proxy in front passes it on."""
            headers = {"Host": "localhost", "X-Forwarded-Proto": "https", "Authorization": f"Bearer {token}"}
            answer = requests.request(
                method, f"http://{HOST}:{port}/{path}", headers=headers, timeout=60, **more
            )
            assert answer.status_code in (200, 201, 202), answer.text
            return answer

        assert ask("GET", "ready/").json() == {"database": True, "broker": True}
        assert "csrfmiddlewaretoken" in ask("GET", "login/").text and ask("GET", "static/core/house.css").text

        with django_db_blocker.unblock(), on_the_books_of(compose.environment("web")):
            house = House()
            house.fund()
            venue, operator, member = (
                house.token("venue"),
                house.token("operator"),
                house.token("viewer", "A"),
            )
            compose.up("beat")

            ask("POST", "api/v1/trades/", venue, json=TRADE | {"buyer": "A1", "seller": "B1"})
            wait_for(lambda: ask("GET", "api/v1/trades/T1/", venue).json()["status"] == "accepted", 240)

            def obligations():
                return [
                    (one["amount"], one["status"])
                    for one in ask("GET", "api/v1/obligations/", member).json()["results"]
                ]

            ask("POST", "api/v1/files/", operator, data={"kind": "market"}, files={"file": ("p.csv", PRICES)})
            clock.set_to(moment("2023-11-20 19:00"))
            assert wait_for(obligations, 240) == [("5000000.00", "scheduled")]

            clock.set_to(moment("2023-11-21 07:00"))
            wait_for(lambda: obligations() == [("5000000.00", "settled")], 120)
            paid = Transfer.objects.filter(quantity=5_000_000).values_list(
                "member__code", "direction", "status"
            )
            assert sorted(paid) == [("A", "out", "confirmed"), ("B", "in", "confirmed")]

        wait_for(lambda: any(b"statement" in one.get_payload(decode=True) for one in mail.messages))
        assert subprocess.run(compose.command("worker", "verify"), timeout=120).returncode == 0
        assert [name for name, process in compose.processes.items() if process.poll() is not None] == []
