"""Runs trials of a study, in this process or on a Dask worker."""

import functools
import json
import threading
import time
from typing import Any

from odtui.analysis.evidence import Evidence
from odtui.analysis.scores import SMOOTHED_SUMS, JointScores, score_smoothed
from odtui.analysis.warnings import find_warnings
from odtui.building.compiling import compile_engine
from odtui.building.estimators import EstimatorBuilder
from odtui.building.problem import Dataset, Problem
from odtui.building.simulation import with_noise, without_noise
from odtui.estimation.smoother import smooth
from odtui.first_orbit.wording import search_warnings
from odtui.planning.options import run_options
from odtui.planning.planner import plan_problem
from odtui.planning.studies import trial_scenario
from odtui.running.searching import with_first_orbit
from odtui.scenario.loading import scenario_from

_FINDING_A_SETUP = threading.Lock()


class _TrialSetup:
    """What the trials of one variant at one step size share. The first thread to need a part makes it."""

    def __init__(self, scenario_json: str, step_s: float | None) -> None:
        self._scenario = trial_scenario(scenario_from(json.loads(scenario_json), "study"), step_s, 0)
        self.options = run_options(self._scenario)
        self._lock = threading.Lock()
        self._shared: tuple[Problem, Dataset | None] | None = None
        self._builders: dict[str, EstimatorBuilder] = {}
        self.dataset = functools.lru_cache(maxsize=1)(self._dataset)

    def _planned(self) -> tuple[Problem, Dataset | None]:
        """The problem, and its data before the noise, unless the truth is random."""
        with self._lock:
            if not self._shared:
                problem = plan_problem(self._scenario)
                compile_engine(problem.filters.values())
                problem = with_first_orbit(self._scenario, problem)
                clean = None if problem.truth_is_random else without_noise(problem, 0)
                self._shared = (problem, clean)
            return self._shared

    def _dataset(self, seed: int) -> Dataset:
        problem, clean = self._planned()
        return with_noise(problem, clean or without_noise(problem, seed), seed)

    def builder(self, name: str) -> EstimatorBuilder:
        if name not in self._builders:
            problem, _ = self._planned()
            self._builders[name] = EstimatorBuilder(problem.filters[name], problem.dataset)
        return self._builders[name]


@functools.lru_cache(maxsize=16)
def _setup(study_id: str, scenario_json: str, step_s: float | None) -> _TrialSetup:
    """The id keeps a long-lived Dask worker from using another study's files."""
    return _TrialSetup(scenario_json, step_s)


def _run_filter(setup: _TrialSetup, dataset: Dataset, name: str, seed: int) -> dict[str, Any]:
    builder = setup.builder(name)
    from_day = setup.options.scored_from_day
    flight = builder.flight(dataset, seed)
    segments = builder.segments(dataset, seed, flight=flight)
    scores = JointScores(from_day, segments.layout)
    evidence = Evidence(dataset.stations, dataset.channels, dataset.duration_s)
    failure = dataset.ending
    fit = None
    cpu_s = 0.0
    began_s = time.thread_time()
    for chunk in segments.chunks():
        cpu_s += time.thread_time() - began_s
        scores.add(chunk.records)
        evidence.add(chunk.records)
        fit = chunk.iteration or fit
        failure = chunk.failure or failure
        began_s = time.thread_time()
    results = [{"sums": each.sums, "perilunes": each.perilunes} for each in scores.each]
    if builder.plan.smooth:
        solved = builder.segments(dataset, seed, solve_all=True, flight=flight)
        for result, smoothed in zip(results, smooth(solved, len(dataset.steps)), strict=True):
            sums = score_smoothed(smoothed, from_day)
            result["smoothed"] = {key: sums[key] for key in SMOOTHED_SUMS}
    first, *others = results
    considers = any(each.considered for each in builder.settings.parameters)
    warnings = len(search_warnings(dataset.first_orbit) + find_warnings(evidence, fit, considers))
    outcome = {"cpu_s": cpu_s, "failure": failure, "warnings": warnings, **first}
    if others:
        outcome["companions"] = dict(zip(segments.layout.companions, others, strict=True))
    return outcome


def run_trials(
    study_id: str, scenario_json: str, variant: int, step_s: float | None, work: list[tuple[int, str]]
) -> list[dict[str, Any]]:
    """Results for some pairs of trial and filter. The filters of a trial see the same data."""
    with _FINDING_A_SETUP:
        setup = _setup(study_id, scenario_json, step_s)
    dataset_of = functools.lru_cache(maxsize=1)(setup.dataset)  # other threads are on other trials
    results = []
    for trial, name in work:
        seed = setup.options.seed + trial
        outcome = _run_filter(setup, dataset_of(seed), name, seed)
        results.append({"variant": variant, "step_s": step_s, "filter": name, "trial": trial, "seed": seed, **outcome})
    return results
