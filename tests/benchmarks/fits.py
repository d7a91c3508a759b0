"""Whether the σ of `odtui fit` is to be believed: on simulated arcs, and on GRAIL-B's successive days."""

import json
import subprocess
import time

import numpy as np

from odtui.errors import InputError
from tests.analysis.battery import ORBITS
from tests.fitting.arcs import fitted, simulated
from tests.fitting.grail import REFERENCES, file_of, from_the_reference_km
from tests.support import DATA, PROGRAM

FIRST_SEED = 3001
ARCS = 100
MISSING = ("a steady push", "a push along the track", "a plate in the light", "venting")


def _truth(missing, orbit, random):
    """The missing force is from 3e-12 to 1e-10 km/s², and venting from 0.1 to 1 mm/s."""
    forces = {"preset": "reference", "moon_tide": orbit != "retrograde"}
    size = random.choice([-1, 1]) * 10 ** random.uniform(-11.5, -10)
    if missing == "venting":
        return {"forces": forces, "venting": {"per_day": 24, "sigma_mm_s": 10 ** random.uniform(-1, 0)}}
    names = {"a steady push": f"inertial_{random.choice(list('xyz'))}", "a push along the track": "along_track"}
    terms = [{"name": names.get(missing, "mirror_earth"), "value": size}] if missing else []
    return {"forces": forces | {"terms": terms}}


def one_arc(number, first_seed=FIRST_SEED):
    """The orbit, what is missing, and the NEES; None for that if the fit refuses the data."""
    seed = first_seed + number
    random = np.random.default_rng(seed)
    orbit = list(ORBITS)[number // 2 % len(ORBITS)]
    missing = MISSING[number // 8 % len(MISSING)] if number % 2 else None
    days, step_s, start = ORBITS[orbit]
    file = simulated(
        None,
        epoch=f"2024-{random.integers(1, 13):02}-{random.integers(1, 29):02}" if orbit != "halo" else "2024-01-01",
        duration_days=days * random.uniform(1, 2),
        step_s=step_s,
        seed=seed,
        spacecraft={"area_m2": 10 ** random.uniform(0, 1.4)},
        initial_state=start,
        truth=_truth(missing, orbit, random),
        tracking={"bias": {"range_m": 2.5, "range_rate_mm_s": 0.5}},
    )
    try:
        return orbit, missing, fitted(file).against("sim/truth.oem")[1]
    except InputError:
        return orbit, missing, None


def _spread(found):
    nees = [each for *_, each in found if each is not None]
    return f"{np.mean(nees):.2f}, {np.median(nees):.2f}, {np.max(nees):.1f}; {len(nees)} of {len(found)}"


def _odtui(*arguments):
    return subprocess.run([*PROGRAM, *map(str, arguments)], capture_output=True, text=True, check=True).stdout


def _grail():
    runs = []
    for day in REFERENCES:
        began_s = time.perf_counter()
        runs.append(json.loads(_odtui("fit", file_of(day), "--json"))["id"])
        took_s = time.perf_counter() - began_s
        _odtui("export", runs[-1], "-o", f"{day}.oem")
        yield (
            f"GRAIL-B, day {day}: RMS from the reference; time",
            f"{1e3 * from_the_reference_km(day, f'{day}.oem'):.1f} m; {took_s:.1f} s",
        )
    days = list(REFERENCES)
    for day, run, following in zip(days, runs, days[1:], strict=False):
        _odtui("export", run, "-o", "on.oem", "--predict-days", 2)
        for each in json.loads(_odtui("compare", "on.oem", f"{following}.oem", "--json"))["axes"]:
            joint_km = np.hypot(each["sigma_a_km"], each["sigma_b_km"])
            yield (
                f"day {day} carried over {following}, {each['axis']}: RMS; joint σ",
                f"{1e3 * each['rms_km']:.2f} m; {1e3 * joint_km:.2f} m",
            )


def figures():
    if DATA.is_dir():
        yield from _grail()
    found = [one_arc(number) for number in range(ARCS)]
    yield "all arcs: mean, median and largest NEES; fitted", _spread(found)
    for missing in (None, *MISSING):
        yield f"with {missing or 'nothing'} missing", _spread([each for each in found if each[1] == missing])
    for orbit in ORBITS:
        yield f"{orbit} orbits", _spread([each for each in found if each[0] == orbit])
