"""From a scenario's forces, spacecraft and burns to the dynamics of its truth or of a filter."""

from dataclasses import replace

import numpy as np

from odtui.building import problem
from odtui.building.problem import Dynamics, Truth
from odtui.dynamics.constants import DAY_S
from odtui.dynamics.forces.presets import ForceSet
from odtui.dynamics.timescales import parse_epoch
from odtui.formats.ephemerides.trajectory import Trajectory
from odtui.scenario.fields import amended
from odtui.scenario.schema import Scenario
from odtui.scenario.world import Burn, ForceKeys, Spacecraft


def burn_time_s(burn: Burn, epoch_et_s: float) -> float:
    if burn.epoch:
        return parse_epoch(burn.epoch) - epoch_et_s
    return (burn.day or 0.0) * DAY_S


def planned_burns(scenario: Scenario, epoch_et_s: float, announced_only: bool = True) -> tuple[problem.Burn, ...]:
    """The burns that end after the start, in order. The initial state is taken to include the others."""
    burns = []
    for burn in scenario.burns:
        time_s = burn_time_s(burn, epoch_et_s)
        if time_s + burn.duration_s <= 0:
            continue
        if burn.announced or not announced_only:
            delta_v = np.array(burn.delta_v_m_s) * 1e-3
            sigma = float(np.hypot(burn.error_mm_s * 1e-6, np.linalg.norm(delta_v) * burn.error_percent / 100))
            vnb = burn.axes == "vnb"
            burns.append(problem.Burn(time_s, tuple(delta_v), sigma, vnb, burn.duration_s, burn.time_sigma_s))
    return tuple(sorted(burns, key=lambda burn: burn.time_s))


def _dynamics(scenario: Scenario, forces: ForceSet, craft: Spacecraft, burns: tuple[problem.Burn, ...]) -> Dynamics:
    return Dynamics(forces, craft.area_m2 / craft.mass_kg, craft.reflectivity, burns, tuple(scenario.kernels or ()))


def believed_dynamics(
    scenario: Scenario, epoch_et_s: float, forces: ForceKeys | None = None, craft: Spacecraft | None = None
) -> Dynamics:
    """The dynamics that a filter assumes, given its own keys for the forces and the spacecraft."""
    believed = amended(scenario.spacecraft, craft)
    force_set = (forces or ForceKeys()).resolve("standard")
    return _dynamics(scenario, force_set, believed, planned_burns(scenario, epoch_et_s))


def true_dynamics(scenario: Scenario, epoch_et_s: float) -> Dynamics:
    keys = scenario.truth.forces if scenario.truth else None
    forces = (keys or ForceKeys()).resolve("reference")
    return _dynamics(scenario, forces, scenario.spacecraft, planned_burns(scenario, epoch_et_s, announced_only=False))


def nominal_dynamics(scenario: Scenario, epoch_et_s: float) -> Dynamics:
    """The truth's without the user's own forces, whose time begins at the epoch. A reference path begins earlier."""
    dynamics = true_dynamics(scenario, epoch_et_s)
    return replace(dynamics, forces=replace(dynamics.forces, custom=()))


def simulates_its_truth(scenario: Scenario) -> bool:
    return not (scenario.truth.file if scenario.truth else scenario.tracking.file)


def plan_truth(scenario: Scenario, epoch_et_s: float, trajectory: Trajectory | None) -> Truth | None:
    keys = scenario.truth
    if scenario.tracking.file and not keys:
        return None
    dynamics = true_dynamics(scenario, epoch_et_s)
    if keys and keys.venting and keys.venting.sigma_mm_s:
        return Truth(dynamics, trajectory, DAY_S / keys.venting.per_day, keys.venting.sigma_mm_s * 1e-6)
    return Truth(dynamics, trajectory)
