"""Compiles or loads the engine beforehand, so that no filter's clock counts it, and tells how far that has got.

The first time, a second process compiles the filter loop while this one compiles the dynamics and the observables.
Numba is imported only once that process has started.
"""

import contextlib
import gc
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from odtui.arrays import Array
from odtui.building.problem import FilterPlan, Progress
from odtui.compiled.cache import has_cache, is_compiled
from odtui.estimation.record import BATCH, LKF, MEMORY, MIXTURE, PF
from odtui.estimation.settings import BY_CUSTOM, BY_NONLINEARITY, FilterSettings, Switching

if TYPE_CHECKING:
    from odtui.dynamics.forces.accelerations import Model

_PLAIN = FilterSettings(1.0, 1.0, (), ())
# Each part of the engine, the most wanted first: a filter to try it on, and about how many functions it compiles.
PARTS = {
    "plain": (_PLAIN, 125),
    "orbits": (_PLAIN, 5),
    "batch": (replace(_PLAIN, stable=BATCH, channels=("range",), measurement_sigma=((1.0,),)), 45),
    "nonlinearity": (replace(_PLAIN, switching=Switching(BY_NONLINEARITY)), 25),
    MEMORY: (replace(_PLAIN, stable=LKF, unstable=LKF), 100),
    MIXTURE: (replace(_PLAIN, stable=PF, unstable=PF), 80),
    "custom": (_PLAIN, 60),
}
HAS_LOADED = threading.Event()  # set once this process has made some of the engine ready
_LOCK = threading.Lock()
_ready: set[str] = set()


def _parts_needed(plan: FilterPlan) -> Iterator[str]:
    yield from {MEMORY, MIXTURE}.intersection(plan.settings.layout.extras)
    if plan.settings.switching.by == BY_NONLINEARITY:
        yield "nonlinearity"
    if plan.fits_a_batch:
        yield "batch"
    if plan.settings.custom or plan.settings.switching.by == BY_CUSTOM:
        yield "custom"


def compile_engine(
    plans: Iterable[FilterPlan] = (), progress: Progress | None = None, with_a_batch: bool = False
) -> bool:
    """Make ready all that these filters need, and return whether any was lacking. Loading shows no progress."""
    parts = {part for plan in plans for part in _parts_needed(plan)}
    return compile_parts(parts | {"batch"} if with_a_batch else parts, progress)


def compile_parts(wanted: set[str], progress: Progress | None = None) -> bool:
    """As `compile_engine`, for some of PARTS."""
    with _LOCK:
        parts = {"plain", *wanted} - _ready
        if not parts:
            return False
        cold = not is_compiled()
        done = 0
        expected = sum(PARTS[part][1] for part in parts if cold or part != "plain") or PARTS["plain"][1]

        def count(functions: int = 1) -> None:
            nonlocal done
            done += functions
            if progress:
                progress(min(done / expected, 0.99))

        if cold:
            count(0)
        with _without_garbage_collection():
            _take_a_step(parts, count, _start_helper(count) if cold and has_cache() else None)
        _ready.update(parts)
        HAS_LOADED.set()
    return True


@contextlib.contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """Turn collection off for a while, since Numba makes millions of objects, and keeps them."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _start_helper(count: Callable[[], None]) -> threading.Thread:
    """Start the second process. Its work comes back through the cache, and what does not is compiled here."""

    def attend() -> None:
        command = [sys.executable, "-P", "-m", __name__]
        nothing = subprocess.DEVNULL
        with (
            contextlib.suppress(OSError),
            subprocess.Popen(command, stdin=nothing, stdout=subprocess.PIPE, stderr=nothing) as helper,
        ):
            for _ in helper.stdout or ():
                count()

    (thread := threading.Thread(target=attend, daemon=True)).start()
    return thread


def small_model() -> "Model":
    """A model that costs nothing to build, to call kernels with."""
    from odtui.dynamics.ephemeris import Span
    from odtui.dynamics.forces.model import FILTER_TOLERANCE, build_model
    from odtui.dynamics.forces.presets import ForceSet

    return build_model(ForceSet(), Span(0.0, 0.0), 0.0, 0.0, FILTER_TOLERANCE)


def _compile_orbits(model: "Model", state: Array) -> None:
    from odtui.orbits.arcs import fly
    from odtui.orbits.three_body import rates_of

    fly(model, state[None], np.zeros(1), np.zeros(1))
    rates_of(0.0, state)


def _compile_for_plugins(model: "Model", steps: Array, state: Array) -> None:
    from odtui.compiled.jit import link
    from odtui.dynamics.forces.custom import add_custom_force
    from odtui.estimation.custom.kernels import compile_kernels

    compile_kernels(_PLAIN, model, steps, state)
    link(add_custom_force)


def _take_a_step(parts: set[str], count: Callable[[], None], helper: threading.Thread | None) -> None:
    from odtui.building.estimators import make_estimator
    from odtui.compiled.jit import each_compilation
    from odtui.estimation.segments import Segments
    from odtui.tracking.steps import blank_steps
    from odtui.tracking.trajectory import propagate_truth

    steps = blank_steps(np.zeros(1))
    state = np.full(6, 1e4)
    with each_compilation(count):
        model = small_model()
        propagate_truth(model, state, steps)
        estimators = {part: make_estimator(PARTS[part][0], model, steps, state) for part in sorted(parts)}
        for part in parts & {MEMORY, "batch"}:  # which do not need the plain loop
            Segments(((0, estimators.pop(part)),)).records()
        if "orbits" in parts:
            _compile_orbits(model, state)
        if "custom" in parts:
            _compile_for_plugins(model, steps, state)
        if helper:
            helper.join()
        for estimator in estimators.values():
            Segments(((0, estimator),)).records()


def _help() -> None:
    from odtui.compiled.jit import each_compilation
    from odtui.estimation.kalman.filter import compile_plain_loop

    with each_compilation(lambda: print(flush=True)):
        compile_plain_loop()


if __name__ == "__main__":
    gc.disable()
    _help()
    os._exit(0)
