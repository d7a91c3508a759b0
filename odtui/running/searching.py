"""Completes a problem that has no start."""

from collections.abc import Callable
from dataclasses import replace

from odtui.building.problem import Problem
from odtui.planning.planner import plan_problem
from odtui.planning.searching import with_start
from odtui.scenario.schema import Scenario


def with_first_orbit(
    scenario: Scenario, problem: Problem, watcher: Callable[[float, str], None] = lambda _share, _stage: None
) -> Problem:
    """The problem as it is, if it has a start. If not, search with what its first filter believes.

    It is then planned again, since a mask, the sign of a correction and the checks of the stations need the orbit.
    """
    if not problem.dataset.start_is_sought:
        return problem
    from odtui.first_orbit.search import find_orbits  # which brings Numba

    plan = next(iter(problem.filters.values()))
    found = find_orbits(problem.dataset, plan.dynamics, plan.settings.measurement_sigma, plan.exclusions, watcher)
    problem = plan_problem(with_start(scenario, found))
    return replace(problem, dataset=replace(problem.dataset, first_orbit=found))
