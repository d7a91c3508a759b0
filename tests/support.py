"""Short ways to run the engine and the program."""

import json
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import yaml

import odtui
from odtui.analysis.pooling import Pool
from odtui.building.estimators import EstimatorBuilder
from odtui.building.simulation import simulate
from odtui.dynamics.ephemeris import Span
from odtui.dynamics.forces.model import TRUTH_TOLERANCE, build_model
from odtui.dynamics.timescales import parse_epoch
from odtui.planning.planner import plan_problem
from odtui.running.launching import new_study
from odtui.tracking.steps import blank_steps
from odtui.tracking.trajectory import propagate_truth
from tests.forking import run_program

ROOT = Path(__file__).parent.parent
DATA = ROOT.parent / "shared" / "data"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the outside data is not in ../shared/data")
PROGRAM = [sys.executable, "-m", "odtui"]
DAY = 86_400.0
EPOCH = parse_epoch("2024-01-01T00:00:00 UTC")
NRHO = np.array(
    [
        -14007.49388066819,
        37926.40572749509,
        -59472.47612911355,
        0.03815140145811324,
        0.05511836319581054,
        0.028138675143097314,
    ]
)
NEAR_MOON = np.array([900.0, -1200.0, 2100.0, 1.2, 0.9, 0.1])
EKF, UKF = {"ekf": {"kind": "ekf"}}, {"ukf": {"kind": "ukf"}}


def write_scenario(path="case.yaml", **keys):
    Path(path).write_text(yaml.safe_dump(json.loads(json.dumps(keys, default=str)), sort_keys=False))
    return path


def scenario(extends="nrho", **keys):
    """A bundled scenario with changes; or, with None, one of these keys alone."""
    return odtui.load_scenario(write_scenario(**({"extends": extends} if extends else {}), **keys))


def filter_segments(case):
    problem = plan_problem(case)
    data = simulate(problem)
    return {name: EstimatorBuilder(plan, data).segments(data, case.seed) for name, plan in problem.filters.items()}


def records(extends="nrho", **keys):
    """Each filter's records, run through any alert."""
    return {name: segments.records() for name, segments in filter_segments(scenario(extends, **keys)).items()}


def summaries(extends="nrho", **keys):
    return {row["filter"]: row for row in odtui.run(scenario(extends, **keys)).summary()["filters"]}


def run_study(case, scheduler=None):
    runner = new_study(case, scheduler)
    runner.start()
    assert runner.wait(240)
    assert runner.error is None
    return Pool(runner.study)


def pooled(extends, trials, **keys):
    pool = run_study(scenario(extends, study={"trials": trials, "steps_s": None}, **keys))
    return {group.name: group.summary() for group in pool.groups}


def model_of(forces, duration_s, area_to_mass=0.002, reflectivity=1.3, epoch=EPOCH):
    return build_model(forces, Span(epoch, duration_s), area_to_mass, reflectivity, TRUTH_TOLERANCE)


def propagated(forces, state, times_s, **more):
    steps = blank_steps(np.array(times_s, float))
    propagate_truth(model_of(forces, max(times_s), **more), np.array(state), steps)
    return steps["truth"]


def command(*arguments, code=0, **options):
    done = run_program([*map(str, arguments)], **options)
    assert done.returncode == code, done.stderr
    assert "Traceback" not in done.stderr
    return done


def wait_for(condition, within_s=120):
    """The limit only keeps a broken test from hanging."""
    deadline = time.monotonic() + within_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never came to pass"
        time.sleep(0.02)
    return result
