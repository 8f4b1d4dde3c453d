"""Against QuickFIX, with its own dictionary and all its validation on."""

import subprocess
import sys
import threading
import time
from collections import Counter
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from clearing.cli import CONTRAPARTE
from clearing.trades.models import Leg, Trade
from core.runtime import children
from core.runtime.ports import free_port, listening
from tests.fix import Answer, cut, report
from tests.house import House
from tests.processes import environment, wait_for

DICTIONARY = Path(sys.prefix) / "spec/FIX44.xml"
SETTINGS = """
[DEFAULT]
[SESSION]
ConnectionType=initiator
BeginString=FIX.4.4
SenderCompID={code}
TargetCompID=CONTRAPARTE
SocketConnectHost=127.0.0.1
SocketConnectPort={port}
StartTime={start}
EndTime={start}
HeartBtInt=30
ReconnectInterval=1
FileStorePath={folder}
UseDataDictionary=Y
DataDictionary={dictionary}
"""


@pytest.fixture
def quickfix(tmp_path):
    if not (DICTIONARY.exists() and Path("/usr/include/quickfix").exists()):
        pytest.skip("It needs libquickfix-dev, and the dictionary that `make test-slow` fetches")
    source, program = Path(__file__).with_name("initiator.cpp"), tmp_path / "initiator"
    subprocess.run(["g++", "-std=c++14", "-w", source, "-o", program, "-lquickfix", "-pthread"], check=True)

    @contextmanager
    def start(code, token, port):
        settings, an_hour_ago = (
            tmp_path / f"{code}.cfg",
            time.strftime("%H:%M:%S", time.gmtime(time.time() - 3600)),
        )
        settings.write_text(
            SETTINGS.format(code=code, port=port, folder=tmp_path, dictionary=DICTIONARY, start=an_hour_ago)
        )
        engine = subprocess.Popen(
            [program, settings, DICTIONARY, token],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            bufsize=1,
        )
        engine.seen = {"logon": [], "admin": [], "app": [], "rejects": []}

        def listen():
            for what, _, text in (line[:-1].partition(" ") for line in engine.stdout):
                engine.seen[what].append(text and Answer(text))

        threading.Thread(target=listen, daemon=True).start()
        try:
            wait_for(lambda: engine.seen["logon"])
            yield engine
        finally:
            engine.kill()
            engine.wait()

    return start


@pytest.mark.faults
def test_a_thousand_trades_are_each_booked_once_and_acknowledged_through_two_kills(
    committed, quickfix, tmp_path
):
    house, port = House(), free_port()
    house.fund()
    with environment(tmp_path), ExitStack() as stack:

        def start(*command):
            return stack.enter_context(children.running({"": [*CONTRAPARTE, *command]}))[""]

        start("worker", "--queues=acceptance", "--concurrency=1")
        acceptor = start("fix", f"--bind=127.0.0.1:{port}")
        wait_for(lambda: listening(port), 240)
        venue = stack.enter_context(quickfix("BVC", house.token("venue"), port))
        member = stack.enter_context(quickfix("A", house.token("viewer", "A"), port))

        def send(numbers):
            venue.stdin.writelines(f"35=AE|{report(f'T{n}', quantity=1 + n % 7)}\n" for n in numbers)

        for first in (0, 400):
            send(range(first, first + 100))
            wait_for(lambda: Trade.objects.count() > first, 240)  # noqa: B023
            send(range(first + 100, first + 300))
            acceptor.kill()
            send(range(first + 300, first + 400))
            assert Trade.objects.count() < first + 400
            acceptor = start("fix", f"--bind=127.0.0.1:{port}")
            wait_for(lambda: Trade.objects.count() == first + 400, 240)  # noqa: B023
        send(range(800, 1000))
        wait_for(lambda: len(venue.seen["app"]) >= 1000 and len(member.seen["app"]) >= 1000, 240)

        assert sorted(cut(venue.seen["app"], 35, 571, 939)) == sorted(
            ("AR", f"T{n}", "0") for n in range(1000)
        )
        assert sorted(cut(member.seen["app"], 880, 1)) == sorted((f"T{n}", "A1") for n in range(1000))
        assert (Trade.objects.count(), Leg.objects.count(), len(venue.seen["logon"])) == (1000, 2000, 3)
        assert house.positions("A1") == {"TRM 2023-12": 142 * 28 + 21}

        # Every other kind of message that the house sends must pass its dictionary too.
        for message in (
            "35=AE|" + report("C1", more="487=1|572=T1|"),
            "35=AE|" + report("R2", more="487=2|572=T2|"),
            "35=AE|" + report("OPTION", "TRM-OPT 2023-12 4100 C", buyer="NOBODY"),
            "35=AE|" + report("SWAP", "OIS-IBR 2024-02-22 from 2023-11-22", 1, 12, more="829=101|"),
            "35=AE|" + report("HALF", quantity=0.5),
            "35=AE|" + report("UNIT", more="854=0|"),
            "35=D|11=1|",
            "35=AD|568=ALL|569=0|",
            "35=AD|568=NO|569=4|",
        ):
            venue.stdin.write(f"{message}\n")
        wait_for(
            lambda: (
                ("Y",) in cut(venue.seen["app"], 912)
                and len(venue.seen["app"]) == 2011
                and len(member.seen["app"]) == 1003
            )
        )
        assert Counter(one[35] for one in venue.seen["app"][1000:]) == {"AR": 5, "j": 1, "AQ": 2, "AE": 1003}
        assert [one[371] for one in venue.seen["admin"] if one[35] == "3"] == ["854"]
        assert venue.seen["rejects"] == member.seen["rejects"] == []
        venue.stdin.close()
        wait_for(lambda: venue.seen["admin"][-1][35] == "5")
    house.verify()
