"""A linear problem that the real engine can run: free flight, with the state measured directly."""

import numpy as np

from odtui.building.estimators import make_estimator
from odtui.dynamics.forces.presets import ForceSet
from odtui.estimation.record import EKF
from odtui.estimation.segments import Segments
from odtui.estimation.settings import FilterSettings, OrbitNoise
from odtui.tracking.channels import STATE_CHANNELS
from odtui.tracking.steps import DIRECT_STATE, blank_steps
from tests.support import model_of

START, SIGMA = np.array([3e4, -2e4, 1e4, 0.1, 0.2, -0.1]), np.array([0.05] * 3 + [2e-4] * 3)
GUESS = START + np.array([0.5, -1, 0.3, 1e-3, 0, -1e-3])
PRIOR, PSD = np.diag([1.0] * 3 + [1e-6] * 3), 1e-10


def transition(span_s):
    return np.kron([[1, span_s], [0, 1]], np.eye(3))


def process_noise(span_s):
    return PSD * np.kron([[span_s**3 / 3, span_s**2 / 2], [span_s**2 / 2, span_s]], np.eye(3))


def measured_steps(count=30):
    """At uneven times, with a gap."""
    random = np.random.default_rng(5)
    steps = blank_steps(np.cumsum(random.uniform(20, 200, count)))
    steps["truth"] = [transition(time_s) @ START for time_s in steps["time_s"]]
    seen = (np.arange(count) < 10) | (np.arange(count) > 13)
    steps["link"][seen], steps["values"][seen] = (
        DIRECT_STATE,
        (steps["truth"] + random.standard_normal((count, 6)) * SIGMA)[seen],
    )
    return steps


def free_flight(steps, **changes):
    model = model_of(ForceSet(earth=False), steps["time_s"][-1])
    model.physics["moon_gm"] = 0
    changes.setdefault("unstable", changes.get("stable", EKF))
    noise = {"acceleration_psd": PSD} | {key: changes.pop(key) for key in OrbitNoise._fields if key in changes}
    settings = FilterSettings(1.0, 1e-3, STATE_CHANNELS, tuple(SIGMA), noise=OrbitNoise(**noise), **changes)
    return Segments(((0, make_estimator(settings, model, steps, GUESS)),))
