"""Idle keys of the spacecraft, their starts and their truths."""

from collections.abc import Iterator, Sequence

from odtui.building.problem import Dynamics, Problem
from odtui.dynamics.forces.presets import ForceSet
from odtui.estimation.record import PF
from odtui.formats.ephemerides.trajectory import SpkArc, Trajectory
from odtui.planning.idle.keys import Idle
from odtui.planning.simulated import is_seeded
from odtui.planning.world.origin import Origin
from odtui.scenario.document import KeyPath
from odtui.scenario.schema import Scenario

SUNLIT_KEYS = ("mass_kg", "area_m2", "reflectivity")


def idle_forces(section: KeyPath, forces: ForceSet) -> Iterator[Idle]:
    if not forces.radiation_pressure:
        yield Idle(section, ["shadow"], "radiation_pressure is off")
    if not forces.earth:
        yield Idle(section, ["earth_degree"], "the Earth does not pull")


def feels_light(dynamics: Dynamics) -> bool:
    return dynamics.forces.radiation_pressure or dynamics.forces.albedo


def _of_a_source(section: KeyPath, trajectory: Trajectory | None) -> Iterator[Idle]:
    if trajectory and isinstance(trajectory.arcs[0], SpkArc):
        yield Idle(section, ["center", "frame"], "an SPK states its own")
    else:
        yield Idle(section, ["target"], "no SPK is read there")
    if not (trajectory and trajectory.format.startswith("CSV")):
        yield Idle(section, ["date_order"], "no CSV file is read there")


def _believed(problem: Problem, number: int) -> list[Dynamics]:
    """What each filter believes moves one spacecraft."""
    if number and problem.known_orbits[number - 1]:
        return []
    return [plan.dynamics_of(number) for plan in problem.filters.values()]


def _of_each_spacecraft(problem: Problem, origins: Sequence[Origin]) -> Iterator[Idle]:
    truths = [problem.truth, *problem.companion_truths]
    is_any_lit = False
    for number, (origin, truth) in enumerate(zip(origins, truths, strict=True)):
        root = ("companions", origin.scenario.companion) if number else ()
        yield from _of_a_source((*root, "initial_state"), origin.source)
        yield from _of_a_source((*root, "truth"), origin.truth)
        start = origin.scenario.initial_state
        if start and (start.orbit or start.cr3bp):
            yield Idle((*root, "initial_state"), ["center", "frame"], "such a start has its own axes")
        if number or problem.tracking:
            yield Idle((*root, "initial_state"), ["fitted_days"], "it is for the first spacecraft, with measured data")
        moving = _believed(problem, number)
        if truth and not truth.trajectory:
            yield from idle_forces((*root, "truth", "forces"), truth.dynamics.forces)
            moving.append(truth.dynamics)
        if any(map(feels_light, moving)):
            is_any_lit = True
        elif number:
            yield Idle((*root, "spacecraft"), SUNLIT_KEYS, "no model moves it by radiation pressure")
        if not moving:
            yield Idle(root, ["burns", "initial_state"], "its orbit is known, and read from its truth.file")
    if not is_any_lit:  # companions inherit these keys
        yield Idle(("spacecraft",), SUNLIT_KEYS, "no model has radiation pressure")


def idle_in_the_world(scenario: Scenario, problem: Problem, origins: Sequence[Origin]) -> Iterator[Idle]:
    yield from _of_each_spacecraft(problem, origins)
    has_particles = any(PF in plan.settings.kinds for plan in problem.filters.values())
    if not (is_seeded(scenario) or has_particles):
        yield Idle((), ["seed"], "the data is measured, and nothing is drawn at random")
