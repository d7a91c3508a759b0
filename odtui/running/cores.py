"""Shares the processor between filters, and with the screen."""

import contextlib
import os
import sys
import threading
from collections.abc import Iterator

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
_FREE = threading.Semaphore(CORES)
_QUEUE = threading.Lock()


@contextlib.contextmanager
def a_core() -> Iterator[None]:
    """Take a turn. With more busy threads than cores, one is set aside while it holds the GIL, and all wait for it."""
    with _QUEUE:  # so that whoever has just had a turn goes to the back
        _FREE.acquire()
    try:
        yield
    finally:
        _FREE.release()


def yield_to_the_screen() -> None:
    """Lower this thread's priority, so that keys are answered while every core is busy. Only Linux can."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, threading.get_native_id(), max(os.getpriority(os.PRIO_PROCESS, 0), 10))
