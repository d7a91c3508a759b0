"""Shares the processor between filters, and with the screen."""

import contextlib
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor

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


@contextlib.contextmanager
def on_a_spare_core(work: Callable[[], bool] | None, charge: Callable[[float], None]) -> Iterator[None]:
    """Meanwhile, if a core is free, call `work` there until it returns False. `charge` is told the CPU time."""
    if work is None or not _FREE.acquire(blocking=False):
        yield
        return
    is_over = threading.Event()

    def keep_working() -> float:
        began_s = time.thread_time()
        while not is_over.is_set() and work():
            pass
        return time.thread_time() - began_s

    with contextlib.ExitStack() as stack:
        stack.callback(_FREE.release)
        spent_s = stack.enter_context(ThreadPoolExecutor(1)).submit(keep_working)
        stack.callback(is_over.set)
        yield
    charge(spent_s.result())


def yield_to_the_screen() -> None:
    """Lower this thread's priority, so that keys are answered while every core is busy. Only Linux can."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, threading.get_native_id(), max(os.getpriority(os.PRIO_PROCESS, 0), 10))
