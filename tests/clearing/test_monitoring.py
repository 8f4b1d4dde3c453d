import json
import logging

from django.db import OperationalError
from django.test import Client
from prometheus_client.parser import text_string_to_metric_families

from core import clock, outbox
from core.db import sql
from core.runtime import logs
from tests.house import moment


def test_metrics_count_what_waits(house):
    house.at("10:01")
    house.submit("TRM 2023-12", 1, 4000)
    clock.set_to(moment("2023-11-20 10:03"))
    headers = {"Authorization": f"Bearer {house.token('auditor')}", "Accept": "application/openmetrics-text"}
    text = Client().get("/metrics/", headers=headers).text
    found = {one.name: one.samples[0].value for one in text_string_to_metric_families(text)}
    assert [
        found[f"contraparte_{name}"]
        for name in ("trades_waiting", "trade_wait_seconds", "jobs_waiting", "calls_open")
    ] == [1, 120, 1, 0]


def test_it_is_alive_but_not_ready_without_its_database(db, monkeypatch, settings):
    settings.SECURE_SSL_REDIRECT = True  # a probe comes over plain HTTP
    assert Client().get("/ready/").json() == {"database": True, "broker": True}

    def fail(query):
        raise OperationalError

    monkeypatch.setattr(sql, "value", fail)
    assert [Client().get(path).status_code for path in ("/health/", "/ready/")] == [200, 503]


def test_a_requests_id_follows_its_work_into_the_worker(house, caplog):
    caplog.set_level(logging.INFO)
    caplog.handler.setFormatter(logs.Json())
    trade = {
        "id": "T",
        "product": "TRM",
        "expiry": "2023-12",
        "quantity": 1,
        "price": "4000",
        "buyer": "A1",
        "seller": "B1",
    }
    venue = house.api("venue")
    assert venue.post("trades/", trade, headers={"X-Request-ID": "venue-7"})["X-Request-ID"] == "venue-7"
    outbox.drain()
    request, job = map(json.loads, caplog.text.splitlines())
    assert (request["message"], request["status"], request["request_id"]) == (
        "POST /api/v1/trades/",
        202,
        "venue-7",
    )
    assert (job["message"].split()[-1], job["request_id"]) == ("trades.decide", "venue-7")
    assert len(venue.get("trades/", headers={"X-Request-ID": "a b"})["X-Request-ID"]) == 32
