"""Commands of any release, timed from an empty home. Each runs on this interpreter, with its libraries."""

import os
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from clearing.bench.timing import wait_for
from clearing.cli import CONTRAPARTE
from core.errors import Invalid, Refused
from core.runtime.ports import free_port, listening
from core.runtime.servers import VARIABLES

THIS = Path(__file__).parents[2]


def checked(checkout: Path) -> Path:
    if not (checkout / "clearing/cli.py").is_file():
        raise Invalid(f"{checkout} is not a checkout of Contraparte.")
    return checkout.resolve()


def replay(book: Path, release: Path) -> float:
    return _timed(release, ["replay", str(book.resolve()), "--out=results"], lambda: False)


def demo(release: Path) -> float:
    """Until its web server listens."""
    port = free_port()
    return _timed(release, ["demo", f"--port={port}"], lambda: listening(port))


def _timed(release: Path, arguments: list[str], is_ready: Callable[[], bool]) -> float:
    """Until it is ready, or has ended."""
    outside = ("CONTRAPARTE_", "DJANGO_", *VARIABLES)
    environment = {name: value for name, value in os.environ.items() if not name.startswith(outside)}
    with tempfile.TemporaryDirectory(prefix="contraparte-home-") as home, tempfile.TemporaryFile("w+") as log:
        environment |= {"CONTRAPARTE_HOME": home, "PYTHONPATH": str(release)}
        began = time.perf_counter()
        with subprocess.Popen(
            [*CONTRAPARTE, *arguments], cwd=home, env=environment, stdout=log, stderr=log
        ) as child:
            try:
                wait_for(lambda: child.poll() is not None or is_ready())
                taken, status = time.perf_counter() - began, child.poll()
            finally:
                child.terminate()
        if status:
            log.seek(0)
            raise Refused(f"{arguments[0]} failed in {release}:", details=log.read().splitlines()[-10:])
    return taken
