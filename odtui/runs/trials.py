"""Runs trials of a study, in this process or on a Dask worker."""

import functools
import json
import time
from typing import Any

from odtui.estimation.smoother import smooth
from odtui.runs.dataset import Dataset
from odtui.runs.plan import Plan, make_plan
from odtui.runs.recipe import Recipe, compile_engine
from odtui.runs.scores import SMOOTHED_SUMS, Tally
from odtui.runs.simulation import truth_is_random, with_noise, without_noise
from odtui.runs.study_store import trial_scenario
from odtui.scenario.loading import scenario_from


class _Bench:
    """What the trials at one step size share."""

    def __init__(self, scenario_json: str, step_s: float | None) -> None:
        compile_engine()
        self.scenario = trial_scenario(scenario_from(json.loads(scenario_json), "study"), step_s, 0)
        self.plan: Plan = make_plan(self.scenario)
        self.clean = None if truth_is_random(self.scenario) else without_noise(self.plan, 0)
        self._recipes: dict[str, Recipe] = {}

    def dataset(self, seed: int) -> Dataset:
        return with_noise(self.scenario, self.clean or without_noise(self.plan, seed), seed)

    def recipe(self, name: str) -> Recipe:
        if name not in self._recipes:
            self._recipes[name] = Recipe(self.scenario, self.plan.dataset, name, self.scenario.filter_keys(name))
        return self._recipes[name]


@functools.lru_cache(maxsize=2)
def _bench(study_id: str, scenario_json: str, step_s: float | None) -> _Bench:
    """The id keeps a long-lived Dask worker from serving one study with the files that it read for another."""
    return _Bench(scenario_json, step_s)


def _run_filter(bench: _Bench, dataset: Dataset, name: str, seed: int) -> dict[str, Any]:
    recipe, from_day = bench.recipe(name), bench.scenario.report.from_day
    lineage = recipe.lineage(dataset, seed)
    tally, failure, cpu_s, began_s = Tally(from_day), dataset.ending, 0.0, time.thread_time()
    for chunk in lineage.chunks():
        cpu_s += time.thread_time() - began_s
        tally.add(chunk.records)
        failure, began_s = chunk.failure or failure, time.thread_time()
    result = {"cpu_s": cpu_s, "failure": failure, "sums": tally.sums, "perilunes": tally.perilunes}
    if recipe.settings.smooth:
        solved = recipe.lineage(dataset, seed, solve_all=True)
        smoothed, tally = smooth(solved, len(dataset.steps)), Tally(from_day)
        if len(smoothed):
            tally.add_estimates(smoothed)
        result["smoothed"] = {key: tally.sums[key] for key in SMOOTHED_SUMS}
    return result


def run_trials(
    study_id: str, scenario_json: str, step_s: float | None, work: list[tuple[int, str]]
) -> list[dict[str, Any]]:
    """Results for some pairs of trial and filter. The filters of a trial see the same data."""
    bench = _bench(study_id, scenario_json, step_s)
    dataset_of, results = functools.lru_cache(maxsize=1)(bench.dataset), []
    for trial, name in work:
        seed = bench.scenario.seed + trial
        outcome = _run_filter(bench, dataset_of(seed), name, seed)
        results.append({"step_s": step_s, "filter": name, "trial": trial, "seed": seed, **outcome})
    return results
