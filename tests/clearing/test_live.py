"""Real processes: the web server, the broker, a worker and beat."""

import re
import signal
import subprocess

import pytest
import requests

from clearing.cli import CONTRAPARTE
from core import clock
from core.runtime.ports import free_port, listening
from tests.fix import Line
from tests.house import House, moment
from tests.processes import live, own_environment, wait_for


@pytest.mark.slow
def test_a_day_from_the_submitted_trade_to_the_payment(committed, tmp_path):
    house = House()
    house.fund()
    venue, operator, member = (
        {"Authorization": f"Bearer {house.token(*who)}"} for who in (["venue"], ["operator"], ["viewer", "A"])
    )
    with live(tmp_path, "worker", "beat") as url:

        def get(path, headers):
            return requests.get(f"{url}/api/v1/{path}", headers=headers).json()

        trade = {
            "id": "T1",
            "product": "TRM",
            "expiry": "2023-12",
            "quantity": 10,
            "price": "4100",
            "buyer": "A1",
            "seller": "B1",
        }
        assert requests.post(f"{url}/api/v1/trades/", json=trade, headers=venue).status_code == 202
        wait_for(lambda: get("trades/T1/", venue)["status"] == "accepted")
        prices = {"file": ("prices.csv", "date,product,expiry,price\n2023-11-20,TRM,2023-12,4110\n")}
        assert requests.post(f"{url}/api/v1/files/", {"kind": "market"}, files=prices, headers=operator).ok

        clock.set_to(moment("2023-11-20 19:00"))
        [obligation] = wait_for(lambda: get("obligations/", member)["results"])
        assert (obligation["amount"], obligation["status"]) == ("5000000.00", "scheduled")
        assert get("statements/2023-11-20/A/", member)["margins"][0]["margin"] == "129465000.00"

        clock.set_to(moment("2023-11-21 07:00"))
        wait_for(lambda: get("obligations/", member)["results"][0]["status"] == "settled")
    house.verify()


@pytest.mark.faults
def test_the_demo_starts_from_nothing_and_stops_on_ctrl_c(tmp_path):
    port, environment = free_port(), own_environment(tmp_path / "home")
    demo = subprocess.Popen(
        [*CONTRAPARTE, "demo", f"--port={port}", "--days=2"],
        env=environment,
        stdout=subprocess.PIPE,
        text=True,
    )
    try:
        banner = "".join(iter(lambda: "" if "Ctrl-C" in (line := demo.stdout.readline()) else line, ""))
        url, web = f"http://127.0.0.1:{port}", requests.Session()
        assert url in banner
        fix = Line(
            int(re.search(r"FIX 4.4: 127.0.0.1:(\d+)", banner)[1]), re.search(r"ctp_\S+", banner)[0], "DEMO"
        )
        fix.log_on()
        assert fix.read()[35] == "A"
        web.get(f"{url}/login/")
        login = {"username": "operator", "password": re.search(r"operator +(\S+)", banner)[1]}
        page = web.post(f"{url}/login/", login | {"csrfmiddlewaretoken": web.cookies["csrftoken"]})
        assert all(text in page.text for text in ("Advance to the next session", ">Late<", "DEMO-DEL"))
        assert web.get(f"{url}/static/core/house.css").ok
        page = web.post(f"{url}/admin/clock/advance/", {"csrfmiddlewaretoken": web.cookies["csrftoken"]})
        assert re.search(r"The clock now stands at \S+ 11:00", page.text)
        assert subprocess.run([*CONTRAPARTE, "verify"], env=environment).returncode == 0
    finally:
        demo.send_signal(signal.SIGINT)
        demo.communicate(timeout=60)
    assert demo.returncode == 0
    assert not listening(port)
    assert not (tmp_path / "home/postgres/postmaster.pid").exists()


@pytest.mark.slow
def test_bad_input_gets_a_message_and_no_traceback(tmp_path):
    done = subprocess.run(
        [*CONTRAPARTE, "replay", tmp_path / "nowhere", "--out", tmp_path], capture_output=True, text=True
    )
    assert (done.returncode, done.stderr.splitlines()[-1]) == (1, f"{tmp_path}/nowhere is not a folder.")
    assert "Traceback" not in done.stderr
