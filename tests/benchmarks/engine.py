"""The filters, against each other."""

import shutil
import statistics
import time

import odtui
from odtui.running.launching import new_run
from odtui.running.owner import WORKING
from tests.support import EKF, UKF, pooled, scenario

SMALL_FIELD = {"forces": {"moon_degree": 8}}
AUTO = {"auto": {"kind": "hybrid", "switch": {"by": "nonlinearity"}}}
LOW = {
    "duration_days": 0.25,
    "step_s": 60,
    "initial_state": {"position_km": [1790, 0, 0], "velocity_km_s": [0, -0.6583, 1.5184]},
    "truth": {"forces": {"preset": "reference", "moon_degree": 200}},
    "estimation": {"forces": {"preset": "standard", "moon_degree": 200}},
}


def cpu_s(cases, rounds):
    """The median `cpu_s` of whole stored runs, taken in turn so that noise falls on all alike."""
    times = [[] for _ in cases]
    for _ in range(rounds):
        for case, own in zip(cases, times, strict=True):
            run = odtui.run(case)
            own.append(run.summary()["filters"][0]["cpu_s"])
            shutil.rmtree(run.path)
    return [statistics.median(own) for own in times]


def kept_cpu_s(case, count):
    """The mean of runs that are all kept until the last ends.

    In a virtual machine, writing to fresh pages of the file cache costs four times what reusing freed ones does. So
    ten short runs are set against one long one, and both fill as many pages.
    """
    runs = [odtui.run(case) for _ in range(count)]
    mean = statistics.mean(run.summary()["filters"][0]["cpu_s"] for run in runs)
    for run in runs:
        shutil.rmtree(run.path)
    return mean


def filtering_s(filters):
    """Wall time from when the data is ready until every filter has finished."""
    session = new_run(scenario(step_s=10, filters=filters))
    session.start()
    while session.run.activity().get("phase") != WORKING:
        time.sleep(0.002)
    began = time.perf_counter()
    session.wait()
    spent = time.perf_counter() - began
    shutil.rmtree(session.run.path)
    return spent


def figures():
    ekf, ukf = cpu_s([scenario(filters=filters, estimation=SMALL_FIELD) for filters in (EKF, UKF)], 9)
    yield "EKF on nrho, Moon 8×8", f"{ekf * 1e3:.1f} ms"
    yield "UKF on the same", f"{ukf * 1e3:.1f} ms"
    yield "UKF over our EKF", f"{ukf / ekf:.2f}"

    found = pooled("nrho", 40, filters=EKF | AUTO)
    yield "auto over the EKF, nrho", f"{found['auto']['cpu_s'] / found['ekf']['cpu_s']:.2f}"
    found = pooled("outage", 100)
    yield (
        "auto over the UKF, 100 seeds of outage",
        f"{found['auto']['cpu_s'] / found['ukf']['cpu_s']:.2f}",
    )

    ratios = [(filtering_s(UKF) + filtering_s(UKF)) / filtering_s(UKF | {"twin": UKF["ukf"]}) for _ in range(5)]
    yield (
        "two filters on two cores, against one after the other",
        f"{statistics.median(ratios):.2f} times faster",
    )
    short, long = (scenario(step_s=step_s, filters=EKF) for step_s in (30, 3))
    ratios = [kept_cpu_s(long, 1) / kept_cpu_s(short, 10) for _ in range(5)]
    yield "475,000 steps over 47,500", f"{statistics.median(ratios):.1f} times"

    twins = {
        "ekf": "ekf",
        "ckf": "ckf",
        "ud": "ekf",
        "srif": "ekf",
        "srckf": "ckf",
        "lkf": "ekf",
        "iekf": "ekf",
        "batch": "ekf",
    }
    cases = [scenario(filters={kind: {"kind": kind}}, alerts={"on_divergence": "continue"}) for kind in twins]
    times = dict(zip(twins, cpu_s(cases, 7), strict=True))
    for kind, twin in list(twins.items())[2:]:
        yield f"{kind} over {twin}, nrho", f"{times[kind] / times[twin]:.2f}"
    for name, spent_s in zip(
        ("EKF", "UKF"), cpu_s([scenario(filters=each, **LOW) for each in (EKF, UKF)], 3), strict=True
    ):
        yield f"{name} on six hours of a low orbit, Moon 200×200", f"{spent_s * 1e3:.0f} ms"
