"""Runs trials of a study, in this process or on a Dask worker."""

import functools
import json
import threading
import time
from typing import Any

from odtui.analysis.scores import SMOOTHED_SUMS, JointScores, score_smoothed
from odtui.estimation.smoother import smooth
from odtui.planning.builder import EstimatorBuilder
from odtui.planning.compiling import compile_engine
from odtui.planning.options import run_options
from odtui.planning.planner import plan_problem
from odtui.planning.problem import Dataset, Problem
from odtui.planning.studies import trial_scenario
from odtui.running.simulation import with_noise, without_noise
from odtui.scenario.loading import scenario_from


class _TrialSetup:
    """What the trials at one step size share. The first thread to need a part makes it."""

    def __init__(self, scenario_json: str, step_s: float | None) -> None:
        self._scenario = trial_scenario(scenario_from(json.loads(scenario_json), "study"), step_s, 0)
        self.options, self._lock = run_options(self._scenario), threading.Lock()
        self._shared: tuple[Problem, Dataset | None] | None = None
        self._builders: dict[str, EstimatorBuilder] = {}
        self.dataset = functools.lru_cache(maxsize=1)(self._dataset)

    def _planned(self) -> tuple[Problem, Dataset | None]:
        """With the data before its noise, unless the truth is random."""
        with self._lock:
            if not self._shared:
                problem = plan_problem(self._scenario)
                compile_engine(problem.filters.values())
                self._shared = problem, None if problem.truth_is_random else without_noise(problem, 0)
            return self._shared

    def _dataset(self, seed: int) -> Dataset:
        problem, clean = self._planned()
        return with_noise(problem, clean or without_noise(problem, seed), seed)

    def builder(self, name: str) -> EstimatorBuilder:
        if name not in self._builders:
            problem = self._planned()[0]
            self._builders[name] = EstimatorBuilder(problem.filters[name], problem.dataset)
        return self._builders[name]


@functools.lru_cache(maxsize=2)
def _setups(study_id: str) -> dict[float | None, _TrialSetup]:
    """By step size. The id keeps a long-lived Dask worker from serving one study with the files of another."""
    return {}


def _run_filter(setup: _TrialSetup, dataset: Dataset, name: str, seed: int) -> dict[str, Any]:
    builder, from_day = setup.builder(name), setup.options.scored_from_day
    flight = builder.flight(dataset, seed)
    segments = builder.segments(dataset, seed, flight=flight)
    scores, failure, cpu_s, began_s = JointScores(from_day, segments.layout), dataset.ending, 0.0, time.thread_time()
    for chunk in segments.chunks():
        cpu_s += time.thread_time() - began_s
        scores.add(chunk.records)
        failure, began_s = chunk.failure or failure, time.thread_time()
    first, *others = results = [{"sums": each.sums, "perilunes": each.perilunes} for each in scores.each]
    if builder.plan.smooth:
        solved = builder.segments(dataset, seed, solve_all=True, flight=flight)
        for result, smoothed in zip(results, smooth(solved, len(dataset.steps)), strict=True):
            sums = score_smoothed(smoothed, from_day)
            result["smoothed"] = {key: sums[key] for key in SMOOTHED_SUMS}
    companions = {"companions": dict(zip(segments.layout.companions, others, strict=True))} if others else {}
    return {"cpu_s": cpu_s, "failure": failure, **first, **companions}


def run_trials(
    study_id: str, scenario_json: str, step_s: float | None, work: list[tuple[int, str]]
) -> list[dict[str, Any]]:
    """Results for some pairs of trial and filter. The filters of a trial see the same data."""
    setups = _setups(study_id)
    setup = setups.get(step_s) or setups.setdefault(step_s, _TrialSetup(scenario_json, step_s))
    dataset_of, results = functools.lru_cache(maxsize=1)(setup.dataset), []  # other threads are on other trials
    for trial, name in work:
        seed = setup.options.seed + trial
        outcome = _run_filter(setup, dataset_of(seed), name, seed)
        results.append({"step_s": step_s, "filter": name, "trial": trial, "seed": seed, **outcome})
    return results
