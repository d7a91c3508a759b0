"""The statistical checks that are too long for the tests."""

import time

import numpy as np

from odtui.analysis.statistics import consistency
from odtui.estimation import record
from tests.companions import test_joint_estimation as joint
from tests.estimation import test_reference_cases as cases
from tests.support import DAY, filter_segments, pooled, scenario

TRIALS = 100
RIVALS = {"ukf": {"kind": "ukf"}, "ukf, no gate": {"kind": "ukf", "gate_sigma": 1e9}}
MIXTURES = {"gmm": {"kind": "gmm"}, "pf": {"kind": "pf"}}
LONG_OUTAGE = {"tracking": {"outages": [{"from_day": 0, "to_day": 10.5}]}, "report": {"from_day": 12}}


def recoveries(title, extends, trials, filters, **keys):
    """How many end under 100 m off; and of those, the mean NEES for each degree of freedom over the scored span."""
    found = {name: [] for name in filters}
    for seed in range(1, trials + 1):
        case = scenario(extends, seed=seed, filters={f"f{i}": own for i, own in enumerate(filters.values())}, **keys)
        for name, segments in zip(filters, filter_segments(case).values(), strict=True):
            began_s, rows = time.thread_time(), segments.records()
            if len(rows) == len(segments.latest.steps) and record.position_error_km(rows[-1]) < 0.1:
                scored = rows[rows["time_s"] >= case.report.from_day * DAY]
                found[name].append((scored["nees"].mean() / 6, time.thread_time() - began_s))
    for name, own in found.items():
        nees, cpu_s = np.mean(own, axis=0) if own else (np.nan, np.nan)
        yield f"{title}: {name}", f"{len(own)} of {trials}, NEES {nees:.2f}, {cpu_s:.2f} s"


def _liaison():
    for name in joint.INDEPENDENT:
        for each, rows in joint.independent_case(name, TRIALS).items():
            for craft, row in zip(("NRHO", "DRO"), rows, strict=False):
                sizes = f"σ {1e3 * row['position_sigma_km']:.1f} m, RMSE {1e3 * row['position_rmse_km']:.1f} m"
                verdict = consistency(row | {"mean_nis": None}, TRIALS)["verdict"]
                yield (
                    f"liaison, {name}, {each}: {craft}",
                    f"{sizes}, NEES {row['mean_nees']:.2f}, {verdict}, {row['diverged']} alerted",
                )


def figures():
    yield from _liaison()
    for check in (
        cases.test_over_many_seeds_of_nrho,
        cases.test_an_unannounced_burn_alerts_the_ekf_and_the_adaptive_filter_recovers,
    ):
        check(TRIALS)
        yield check.__name__.removeprefix("test_").replace("_", " "), f"holds for {TRIALS} seeds"
    exact = {"truth": {"forces": "standard"}, "estimation": {"process_noise": None}}
    batch = pooled("nrho", TRIALS, filters={"batch": {"kind": "batch"}}, **exact)["batch"]
    yield (
        "batch on nrho, with the truth's forces",
        f"NEES {batch['mean_nees']:.2f}, {consistency(batch, TRIALS)['verdict']}",
    )
    hybrid = {"kind": "hybrid", "unstable": "gmm", "switch": {"by": "nonlinearity"}}
    yield from recoveries("lost", "lost", TRIALS, RIVALS | MIXTURES | {"ekf to gmm": hybrid})
    yield from recoveries("nothing until day 10.5", "outage", 30, RIVALS | MIXTURES, **LONG_OUTAGE)
