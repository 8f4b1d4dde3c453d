"""The process that owns a home's private servers. `servers` starts it and explains the locks."""

import json
import os
import shutil
import signal
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path

from core.errors import Busy, Refused
from core.runtime.postgres import Postgres
from core.runtime.servers import is_held, locked
from core.runtime.valkey import Valkey

POLL_SECONDS = 0.5


def keep(home: Path, *, durable: bool, wanted: list[str]) -> None:
    run = home / "run"
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    with ExitStack() as held:
        held.enter_context(locked(run / "keeper"))
        # Not under the home or TMPDIR: a deep path overflows a socket's name.
        scratch = Path(tempfile.mkdtemp(prefix="contraparte-", dir="/tmp"))
        held.callback(shutil.rmtree, scratch, ignore_errors=True)
        state: dict[str, object] = {"keeper": os.getpid()}
        for name in wanted:
            server = (
                Postgres(home=home, scratch=scratch, durable=durable)
                if name == "DATABASE_URL"
                else Valkey(scratch=scratch)
            )
            held.callback(server.stop)
            server.start()
            state[name] = server.url
        (run / "servers.json").write_text(json.dumps(state))
        print("ready", flush=True)
        while True:
            time.sleep(POLL_SECONDS)
            with suppress(Busy), locked(run / "gate", wait=False):
                if not is_held(run / "users"):
                    held.close()
                    return


if __name__ == "__main__":
    try:
        keep(Path(sys.argv[1]), durable=sys.argv[2] == "1", wanted=sys.argv[3:])
    except Refused as refusal:
        sys.exit(str(refusal))
