import time
from collections.abc import Callable

from core.errors import Refused

PATIENCE_SECONDS = 600


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def profiled(work: Callable[[], object]) -> tuple[float, float]:
    """Its seconds, and the share of them in which this thread did not run, but waited for the database."""
    began = time.thread_time()
    taken = seconds(work)
    return taken, 1 - (time.thread_time() - began) / taken


def wait_for(condition: Callable[[], object]) -> None:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        if time.monotonic() > deadline:
            raise Refused("A process of the benchmark did not answer.")
        time.sleep(0.02)
