"""From the keys of a named orbit to its reference path. Numba is imported only for such an orbit."""

import math
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from odtui.arrays import Array
from odtui.building.problem import Dataset, Dynamics, Progress, Reference, Regulation
from odtui.dynamics.constants import DAY_S
from odtui.dynamics.ephemeris import Span
from odtui.dynamics.spice import within_bundled_kernels
from odtui.formats.ephemerides.trajectory import Trajectory
from odtui.orbits.names import OrbitError, OrbitName, is_distorted, resonant_period_days
from odtui.planning.span import find_span
from odtui.planning.world.companions import each_spacecraft
from odtui.planning.world.dynamics import nominal_dynamics
from odtui.planning.world.station_keeping import Controller, choose_controller
from odtui.scenario.loading import scenario_from
from odtui.scenario.orbits import NamedOrbit
from odtui.scenario.schema import Scenario
from odtui.tracking.schedule import ROUNDING_S

if TYPE_CHECKING:
    from odtui.dynamics.forces.accelerations import Model

_MARGIN = 2  # revolutions at each end, where nothing holds the path to the orbit's shape
_APSIS_STEP_S = 300.0


def orbit_name(keys: NamedOrbit) -> OrbitName:
    if keys.resonance:
        return OrbitName(keys.family, "period_days", resonant_period_days(keys.resonance), keys.phase)
    quantity = next(key for key in ("period_days", "perilune_km", "jacobi") if getattr(keys, key) is not None)
    return OrbitName(keys.family, quantity, getattr(keys, quantity), keys.phase)


def reference_path(
    name: OrbitName, dynamics: Dynamics, span: Span, controller: Controller, progress: Progress | None = None
) -> Reference:
    """A named orbit's path in the real ephemeris, with what its controller needs."""
    from odtui.building.models import true_model
    from odtui.orbits.cache import cached
    from odtui.orbits.families import find_orbit
    from odtui.orbits.reference import near_crossings, shoot, states_along
    from odtui.orbits.regulator import costs_to_go

    orbit = find_orbit(name)
    if not orbit.can_be_flown:
        raise OrbitError(f"its perilune, {orbit.perilune_km:,.0f} km, is below the Moon's surface. Choose a higher one")
    ahead = controller.crossings_ahead
    period_s = orbit.period_days * DAY_S
    lead_s = (_MARGIN + name.phase) * period_s
    revolutions = math.ceil((lead_s + span.duration_s) / period_s) + ahead + _MARGIN
    whole = Span(span.epoch_et_s - lead_s, revolutions * period_s, span.kernels)
    if not (span.kernels or all(map(within_bundled_kernels, (whole.epoch_et_s, whole.epoch_et_s + whole.duration_s)))):
        raise OrbitError(
            "its path needs some revolutions either side of the run, which the bundled kernels lack. Move the epoch"
        )

    def compute() -> Array:
        """The patch points from the start on, and then the crossings, in rows that end in NaN."""
        model = true_model(dynamics, whole)
        patches = shoot(model, orbit, revolutions, progress)
        start = np.append(lead_s, states_along(model, patches, np.array([lead_s])))
        crossings = near_crossings(model, orbit, patches) if ahead else np.zeros((0, 2))
        padded = np.pad(crossings, ((0, 0), (0, 5)), constant_values=np.nan)
        rows = np.vstack([start, patches[patches[:, 0] > lead_s + 1], padded])
        rows[:, 0] -= lead_s
        return rows

    files = [(Path(kernel).stat().st_size, Path(kernel).stat().st_mtime_ns) for kernel in span.kernels]
    key = (name, replace(dynamics, burns=()), whole, ahead, files)
    rows = cached(key, compute)
    is_patch = ~np.isnan(rows[:, -1])
    apolunes_s = (np.arange(1, revolutions) - name.phase) * period_s
    reference = Reference(
        patches=rows[is_patch].tolist(),
        crossings=rows[~is_patch, :2].tolist(),
        apolunes_s=apolunes_s[(apolunes_s > 0) & (apolunes_s < span.duration_s)].tolist(),
        period_s=period_s,
        crossings_ahead=ahead,
    )
    if count := controller.burns_per_revolution:
        times_s = np.arange(revolutions * count) * (period_s / count) - lead_s
        times_s = times_s[times_s > ROUNDING_S]

        def compute_costs() -> Array:
            model = true_model(dynamics, whole)
            patches = rows[is_patch]
            patches[:, 0] += lead_s
            return costs_to_go(model, times_s + lead_s, states_along(model, patches, times_s + lead_s))

        in_the_run = times_s < span.duration_s
        costs = cached((key, count), compute_costs)[in_the_run]
        reference["regulation"] = Regulation(
            burns_per_revolution=count, burns_s=times_s[in_the_run].tolist(), costs_to_go=costs.tolist()
        )
    return reference


def plan_reference(scenario: Scenario, span: Span, progress: Progress | None = None) -> Reference | None:
    if not (scenario.initial_state and scenario.initial_state.orbit):
        return None
    keys = scenario.initial_state.orbit
    name = orbit_name(keys)
    try:
        controller = choose_controller(scenario, name)
        return reference_path(name, nominal_dynamics(scenario, span.epoch_et_s), span, controller, progress)
    except OrbitError as error:
        raise scenario.error(("initial_state", "orbit"), str(error)) from None


def reference_notes(scenario: Scenario, reference: Reference) -> list[str]:
    assert scenario.initial_state and scenario.initial_state.orbit, "only a named orbit has a reference"
    period_days = reference["period_s"] / DAY_S
    if not is_distorted(scenario.initial_state.orbit.family, period_days):
        return []
    return [
        f"a period of {period_days:.3g} days is near a resonance with the month, so the real path changes shape as it "
        "goes; `odtui orbit` gives its least distance from the Moon"
    ]


def names_an_orbit(scenario: Scenario) -> bool:
    """Whether any spacecraft starts on a named orbit, and the span is known with no data file read."""
    named = any(each.initial_state and each.initial_state.orbit for each in each_spacecraft(scenario))
    return bool(named and scenario.epoch and scenario.duration_days)


def prepare_reference(scenario: Scenario, progress: Progress | None) -> None:
    """Fill the cache, where progress can be shown."""
    for each in each_spacecraft(scenario):
        plan_reference(each, find_span(scenario, None, None), progress)


def reference_in_its_model(scenario: Scenario, progress: Progress) -> tuple[Span, "Model", Array]:
    """The span, the truth's model, and the patch points."""
    from odtui.building.models import true_model

    span = find_span(scenario, None, None)
    reference = plan_reference(scenario, span, progress)
    assert reference, "the scenario names an orbit"
    return span, true_model(nominal_dynamics(scenario, span.epoch_et_s), span), np.array(reference["patches"])


def orbit_scenario(keys: dict[str, Any], epoch: str, days: float) -> tuple[Scenario, OrbitName]:
    """The scenario and the orbit's name that the options of `odtui orbit` stand for."""
    given = {"epoch": epoch, "duration_days": days, "step_s": _APSIS_STEP_S, "initial_state": {"orbit": keys}}
    scenario = scenario_from(given, "odtui orbit")
    assert scenario.initial_state and scenario.initial_state.orbit
    return scenario, orbit_name(scenario.initial_state.orbit)


def apsides_s(scenario: Scenario, span: Span, start: Dataset, truth: Trajectory | None) -> dict[str, list[float]]:
    """The times of the apsides, if tracking windows need them, with those just outside whose windows reach in."""
    hours = [window.hours for _, window in scenario.tracking.windows() if window.around]
    if not hours:
        return {}
    from odtui.building.models import true_model
    from odtui.orbits.reference import apsis_times_s, states_along

    margin_s = min(max(hours) * 3600, 7 * DAY_S) + _APSIS_STEP_S
    times_s = np.arange(-margin_s, span.duration_s + margin_s, _APSIS_STEP_S)
    if truth:
        first_s, last_s = np.subtract(truth.span_et_s, span.epoch_et_s)
        times_s = times_s[(times_s >= first_s) & (times_s <= last_s)]
        return apsis_times_s(times_s, truth.states_at(span.epoch_et_s + times_s, span.kernels))
    patches = np.array(start.reference["patches"] if start.reference else [[0.0, *start.start]])
    patches[:, 0] += margin_s
    wider = Span(span.epoch_et_s - margin_s, span.duration_s + 2 * margin_s, span.kernels)
    model = true_model(nominal_dynamics(scenario, span.epoch_et_s), wider)
    return apsis_times_s(times_s, states_along(model, patches, times_s + margin_s))
