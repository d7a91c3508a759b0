"""Who is using a stored run. The system drops these locks when a process dies, however it dies."""

import fcntl
import os
import time
from pathlib import Path

_PATIENCE_S = 0.3  # someone who only looks at a lock holds it for an instant


class Lock:
    def __init__(self, descriptor: int) -> None:
        self.descriptor: int | None = descriptor

    def release(self) -> None:
        descriptor = self.descriptor
        self.descriptor = None
        if descriptor is not None:
            os.close(descriptor)


def acquire(path: Path, shared: bool = False) -> Lock | None:
    lock = Lock(descriptor := os.open(path, os.O_RDWR | os.O_CREAT, 0o644))
    deadline = time.monotonic() + _PATIENCE_S
    while True:
        try:
            fcntl.flock(descriptor, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
            return lock
        except BlockingIOError:
            if time.monotonic() > deadline:
                lock.release()
                return None
            time.sleep(0.01)


def is_held(path: Path, shared: bool = False) -> bool:
    """Whether anyone holds the lock, given how its holders take it."""
    try:
        with path.open("r+b" if shared else "rb") as file:
            fcntl.flock(file, (fcntl.LOCK_EX if shared else fcntl.LOCK_SH) | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    except OSError:  # never made, or another user's
        return False
    return False
