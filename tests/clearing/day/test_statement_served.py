"""Statements as they leave a real server, and as a real transaction reads them."""

import importlib
import json
import os
import subprocess
import sys
from datetime import date
from decimal import Decimal
from pathlib import Path

import pytest
import requests
from django.db import connection

from core import limits
from core.db import sql
from core.tables import streams
from gateways.models import SimulatedEntry
from tests.back_office import Reconciled
from tests.house import House
from tests.processes import live, race

pytestmark = pytest.mark.slow
FUTURE, LINES = "TRM 2023-12", "statements/2023-11-20/A/lines/"


@pytest.fixture
def closed(committed):
    """A1 gains 5,000,000. N1 loses 250,000, and is called for 12,946,500."""
    house = House()
    house.fund()
    house.trade(FUTURE, 10, 4100)
    house.trade(FUTURE, 1, 4115, "N1")
    house.close({FUTURE: 4110})
    return house


def test_a_generated_client_recomputes_the_payment(closed, tmp_path, monkeypatch):
    closed.at("2023-11-21 09:00")
    tools = Path(sys.executable).parent
    with live(tmp_path) as url:
        (tmp_path / "config.json").write_text(json.dumps({"post_hooks": []}))
        options = ["--meta=none", "--config=config.json", "--output-path=generated"]
        done = subprocess.run(
            [tools / "openapi-python-client", "generate", f"--url={url}/api/v1/schema/", *options],
            cwd=tmp_path,
            env=os.environ | {"NO_PROXY": "127.0.0.1"},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stdout + done.stderr
        monkeypatch.syspath_prepend(tmp_path)
        client = importlib.import_module("generated").AuthenticatedClient(url, closed.token("viewer", "A"))
        route = importlib.import_module("generated.api.statements.statements_lines_retrieve")
        with client:
            statement = route.sync(day=date(2023, 11, 20), member="A", client=client)

    assert not any(one.additional_properties for one in (statement, *statement.lines)), (
        "the document lacks a field"
    )
    due = Reconciled(statement.to_dict()).payments
    assert due == {("A", "2023-11-21", "daily-settlement"): -8_196_500}
    [order] = [one for one in statement.lines if one.kind == "bank"]
    assert (
        SimulatedEntry.objects.get(reference=order.reference).quantity == -Decimal(order.amount) == 8_196_500
    )


@pytest.mark.parametrize("form", ["", "csv/", "xlsx/"])
def test_a_failure_on_the_way_breaks_the_connection(closed, tmp_path, form):
    headers = {"Authorization": f"Bearer {closed.token('viewer', 'A')}"}
    with live(tmp_path) as url:
        assert requests.get(f"{url}/api/v1/{LINES}{form}", headers=headers).ok
        sql.execute("ALTER TABLE mends_mendline RENAME TO lost")
        with pytest.raises(requests.exceptions.ChunkedEncodingError):
            requests.get(f"{url}/api/v1/{LINES}{form}", headers=headers)
        sql.execute("ALTER TABLE lost RENAME TO mends_mendline")
        assert requests.get(f"{url}/api/v1/{LINES}{form}", headers=headers).ok


def test_a_mend_during_the_download_is_in_none_of_it(closed, monkeypatch):
    monkeypatch.setattr(streams, "AT_ONCE", 1)
    api, chunks = closed.api("viewer", "A"), []
    for chunk in api.get(LINES).streaming_content:
        chunks.append(chunk)
        if b'"account":"N1","date":"2023-11-21","concept":"margin"' in chunk:
            lines = [{"account": "A1", "amount": 5}, {"account": "B1", "amount": -5}]
            race(lambda: closed.mend("adjustment", lines=lines))  # noqa: B023
    during, after = (Reconciled(json.loads(text)) for text in (b"".join(chunks), api.get(LINES).getvalue()))
    assert [*during.payments.values(), *after.payments.values()] == [-8_196_500, -8_196_495]


def test_a_download_that_is_left_or_too_slow_ends_its_transaction(closed, monkeypatch):
    monkeypatch.setattr(streams, "AT_ONCE", 1)
    api = closed.api("viewer", "A")
    response = api.get(LINES)
    assert any(b'"position"' in chunk for chunk in response.streaming_content) and connection.in_atomic_block
    response.close()
    assert not connection.in_atomic_block and sql.value("SELECT count(*) FROM pg_cursors") == 0
    monkeypatch.setattr(limits, "WHOLE_DOWNLOAD", 0)
    with pytest.raises(TimeoutError):
        api.get(LINES).getvalue()
    assert not connection.in_atomic_block
