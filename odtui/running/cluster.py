"""A study's dealings with a Dask cluster, and words for what goes wrong there."""

import contextlib
import functools
import hashlib
import importlib.metadata
import logging
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from typing import Any

from odtui.errors import ClusterError, InputError
from odtui.paths import PACKAGE
from odtui.plugins.loading import packed

_CONNECT_WITHIN_S = 10


@functools.cache
def build_name() -> str:
    """The version, and a digest of the source, since two clones may differ and have one version."""
    digest = hashlib.sha256()
    for source in sorted(PACKAGE.rglob("*.py")):
        digest.update(source.read_bytes())
    return f"odtui {importlib.metadata.version('odtui')} (source {digest.hexdigest()[:8]})"


def _task(wanted: str, plugins: bytes) -> Callable[..., list[dict[str, Any]]]:
    """What a worker runs. An inner function travels by value, so a worker with any odtui, or none, can run this."""

    def run_trials_with_the_same_odtui(*arguments: Any) -> list[dict[str, Any]]:
        import importlib.util

        from distributed import get_worker

        if not importlib.util.find_spec("odtui"):
            found = "no odtui"
        elif not importlib.util.find_spec("odtui.running") or not importlib.util.find_spec("odtui.running.cluster"):
            found = "an older odtui"
        else:
            found = importlib.import_module("odtui.running.cluster").build_name()
        if found != wanted:
            raise ImportError(f"the Dask worker {get_worker().address} has {found}, and this is {wanted}")
        from odtui.plugins.loading import unpack
        from odtui.running.trials import run_trials

        unpack(plugins)
        return run_trials(*arguments)

    return run_trials_with_the_same_odtui


class Cluster:
    def __init__(self, address: str, client: Any) -> None:
        self._address = address
        self._client = client
        self._executor = client.get_executor(pure=False)
        self._task = _task(build_name(), packed())

    def submit(self, *arguments: Any) -> "Future[Any]":
        """Submit the arguments of `run_trials`."""
        with worded_faults(self._address):
            self._check_connected()
            future: Future[Any] = self._executor.submit(self._task, *arguments)
        return future

    def threads(self) -> int:
        """How many threads its workers have now."""
        with worded_faults(self._address):
            self._check_connected()
            return int(sum(self._client.nthreads().values()))

    def _check_connected(self) -> None:
        if self._client.status != "running":
            raise _lost(self._address)


def _lost(address: str) -> ClusterError:
    return ClusterError(f"the Dask scheduler at {address} was lost; start it again, then use `odtui resume`")


@contextlib.contextmanager
def worded_faults(address: str) -> Iterator[None]:
    """Say what an error of Dask's means for the study."""
    from distributed import KilledWorker
    from distributed.client import ClosedClientError

    try:
        yield
    except ImportError as error:
        remedy = "Install the same odtui on every worker, restart them, and use `odtui resume`."
        raise InputError(f"--scheduler {address}: {error}. {remedy}") from None
    except KilledWorker:
        cause = "the Dask workers die each time that they are given one of the trials"
        raise ClusterError(f"{cause}; see their logs and their memory, then use `odtui resume`") from None
    except (CancelledError, ClosedClientError, OSError):
        raise _lost(address) from None


@contextlib.contextmanager
def connected(address: str) -> Iterator[Cluster]:
    from distributed import Client

    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)  # it logs a traceback for a lost scheduler
    try:
        client = Client(address, timeout=_CONNECT_WITHIN_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {address}: no Dask scheduler answers ({error}). Check the address.") from None
    with client:
        yield Cluster(address, client)
