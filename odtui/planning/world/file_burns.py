"""The burns of an OPM, as the keys that a scenario would give for them.

A run stores those keys with its data, so that its filters are planned again with no file read.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from odtui.arrays import Array
from odtui.building.problem import Dynamics
from odtui.dynamics.constants import DAY_S
from odtui.dynamics.ephemeris import Span
from odtui.dynamics.frames import tnw_axes
from odtui.dynamics.outcomes import ARRIVED, FAILURES
from odtui.dynamics.spice import MOON_ID, within_bundled_kernels
from odtui.dynamics.timescales import format_epoch
from odtui.formats.ephemerides.reference_frames import to_moon_j2000, transforms_to_j2000
from odtui.formats.ephemerides.trajectory import LOCAL_AXES, Arc, Manoeuvre, Trajectory
from odtui.planning.world.dynamics import believed_dynamics, burn_time_s, true_dynamics
from odtui.scenario.schema import MAX_DAYS, Scenario
from odtui.scenario.world import Burn
from odtui.units import duration, speed

BurnKeys = dict[str, Any]
_SAME_BURN_S = 60.0
_JUST_AFTER_S = 1e-5  # since a burn at the very start is taken to be in the initial state


def with_burns(scenario: Scenario, burns: Sequence[BurnKeys]) -> Scenario:
    if not burns:
        return scenario
    return scenario.model_copy(update={"burns": [*scenario.burns, *map(Burn.model_validate, burns)]})


def _timing(burn: Manoeuvre) -> tuple[BurnKeys, str]:
    """The keys that say when a burn is made, and words for what they assume."""
    keys: BurnKeys = {"epoch": f"{format_epoch(burn.ignition_et_s, 'TDB', 6)} TDB"}
    if burn.duration_s:
        return keys | {"duration_s": burn.duration_s}, f", as a constant thrust for {duration(burn.duration_s)}"
    return keys, ""


def _expected_dynamics(scenario: Scenario, span: Span) -> Dynamics:
    if scenario.tracking.file:
        return believed_dynamics(scenario, span.epoch_et_s, scenario.estimation.forces, scenario.estimation.spacecraft)
    return true_dynamics(scenario, span.epoch_et_s)


def _state_before(scenario: Scenario, span: Span, start: Sequence[float], burn: Manoeuvre) -> Array:
    """The start, carried to a burn through the scenario's earlier ones. This imports Numba."""
    from odtui.building.models import burn_table, true_model
    from odtui.tracking.steps import blank_steps
    from odtui.tracking.trajectory import propagate_truth

    time_s = burn.middle_et_s - span.epoch_et_s
    dynamics = _expected_dynamics(scenario, span)
    steps = blank_steps(np.array([time_s]))
    model = true_model(dynamics, span._replace(duration_s=time_s))
    outcome = propagate_truth(model, np.array(start), steps, burn_table(dynamics)).outcome
    if outcome != ARRIVED:
        cause = f"its state {FAILURES[outcome]} before the burn of {format_epoch(burn.ignition_et_s, digits=0)} UTC"
        raise scenario.error(("initial_state", "file"), f"{cause}. Check the state, or remove that burn")
    return steps["truth"][0]


def _direction(scenario: Scenario, span: Span, start: Sequence[float], arc: Arc, burn: Manoeuvre) -> BurnKeys:
    """The keys of a burn's Δv. Axes that follow an orbit about the Moon become VNB, and so follow the estimate's."""
    times_et_s = np.array([burn.middle_et_s])
    delta_v_m_s = 1e3 * burn.delta_v_km_s
    if burn.frame not in LOCAL_AXES:
        frozen_et_s = arc.frozen_et_s if burn.frame == arc.frame else None
        rotation = transforms_to_j2000(burn.frame, times_et_s, span.kernels, frozen_et_s)[0, :3, :3]
        return {"delta_v_m_s": (rotation @ delta_v_m_s).tolist()}
    state = _state_before(scenario, span, start, burn)
    center = to_moon_j2000(np.zeros((1, 6)), times_et_s, arc.center, "J2000", span.kernels)[0]
    inertial_m_s = delta_v_m_s @ LOCAL_AXES[burn.frame](state - center)
    if arc.center != MOON_ID:
        return {"delta_v_m_s": inertial_m_s.tolist()}
    along, inward, normal = (tnw_axes(state) @ inertial_m_s).tolist()
    return {"delta_v_m_s": [along, normal, -inward], "axes": "vnb"}


def _why_left_out(scenario: Scenario, span: Span, burn: Manoeuvre) -> str | None:
    time_s = burn.middle_et_s - span.epoch_et_s
    if burn.ignition_et_s + burn.duration_s <= span.epoch_et_s and time_s < 0:
        return "it is before the state, which is taken to include it"
    if time_s > MAX_DAYS * DAY_S or not (span.kernels or within_bundled_kernels(burn.middle_et_s)):
        return "it is years after the state"
    for listed in scenario.burns:
        middle_s = burn_time_s(listed, span.epoch_et_s) + listed.duration_s / 2
        if abs(middle_s - time_s) <= (burn.duration_s + listed.duration_s) / 2 + _SAME_BURN_S:
            return "the scenario lists a burn at that time, which takes its place"
    return None


def _after_the_start(burn: Manoeuvre, span: Span) -> Manoeuvre:
    """What is left of a burn at the start. An OPM often gives the state at the instant of ignition."""
    first_et_s = span.epoch_et_s + _JUST_AFTER_S
    if burn.ignition_et_s >= first_et_s:
        return burn
    if not burn.duration_s:
        return burn._replace(ignition_et_s=first_et_s)
    left_s = min(burn.ignition_et_s + burn.duration_s - span.epoch_et_s, burn.duration_s)
    return Manoeuvre(first_et_s, left_s, burn.frame, burn.delta_v_km_s * left_s / burn.duration_s)


def file_burns(
    scenario: Scenario, span: Span, start: Sequence[float], source: Trajectory
) -> tuple[list[BurnKeys], list[str]]:
    """The keys of the burns to fly, and a note on each burn of the file."""
    arc = source.arcs[0]
    flown: list[BurnKeys] = []
    notes = []
    for burn in source.burns:
        assert isinstance(arc, Arc), "only an OPM has burns"
        size = speed(float(np.linalg.norm(burn.delta_v_km_s)))
        named = f"the OPM's burn of {size} at {format_epoch(burn.ignition_et_s, digits=0)} UTC"
        if why := _why_left_out(scenario, span, burn):
            notes.append(f"left out: {named}, since {why}")
            continue
        if burn.ignition_et_s < span.epoch_et_s:
            named = f"what is left at the start of {named}"
        burn = _after_the_start(burn, span)
        timing, assumed = _timing(burn)
        flown.append(timing | _direction(with_burns(scenario, flown), span, start, arc, burn))
        notes.append(f"flown: {named}{assumed}")
    return flown, notes
