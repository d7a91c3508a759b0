"""What `odtui learn` gains, and where it gains nothing."""

import itertools
import time

import numpy as np

import odtui
from odtui.learning.lesson import learn, learn_noise
from odtui.learning.summary import learned_keys, lesson_summary
from tests.learning import cases
from tests.support import DATA

SEEDS = range(101, 113)
FEW_SEEDS = SEEDS[:6]
MORE_SEEDS = range(201, 221)
RIVAL = {"solve_for": ["station_bias", "reflectivity", "acceleration"]}


def _trial(truth, seed, method, **estimation):
    case = cases.mission(truth, seed, **estimation)
    arc = cases.arc_in(case)
    start = time.process_time()
    tuning = method(arc).tuning
    cpu_s = time.process_time() - start
    return *cases.prediction(case, tuning), len(tuning.terms), cpu_s


def _row(trials):
    """The RMS errors and the mean NEES at 1 and 6.5 days after the last pass, and then after day 28."""
    errors_m, nees, terms, cpu_s = map(np.array, zip(*trials, strict=True))
    rms = " / ".join(f"{each:,.0f}" for each in np.sqrt(np.mean(errors_m**2, axis=0)))
    means = " / ".join(f"{each:.2f}" for each in nees.mean(axis=0))
    return f"{rms} m; NEES {means}; terms in {np.count_nonzero(terms)} of {len(terms)}; {np.median(cpu_s):.1f} s"


def forces():
    for truth, (_, lacking, leaks) in cases.TRUTHS.items():
        seeds = FEW_SEEDS if leaks else SEEDS
        yield f"{truth}: plain", _row([_trial(truth, seed, learn_noise) for seed in seeds])
        if not (lacking or leaks):
            yield f"{truth}: Gauss–Markov", _row([_trial(truth, seed, learn_noise, **RIVAL) for seed in seeds])
        yield f"{truth}: learned", _row([_trial(truth, seed, learn) for seed in seeds])
    for truth in ("nothing more", "a plate turned 15°"):
        yield f"{truth}, more seeds: learned", _row([_trial(truth, seed, learn) for seed in MORE_SEEDS])


def noise():
    ratios, misses, cpu_s, warned = [], [], [], 0
    for seed, factors in zip(SEEDS, itertools.cycle(itertools.product((0.1, 10), repeat=2))):
        case = cases.noisy_stations(seed, *factors)
        start = time.process_time()
        arc = cases.arc_in(case)
        found = lesson_summary(arc, learn(arc))
        cpu_s.append(time.process_time() - start)
        ratios.append(found["acceleration_psd_km2_s3"] / cases.VENTING_PSD)
        misses.append(cases.worst_miss(found["stations"]))
        warned += bool(found["warnings"] or found["terms"])
    yield "the PSD over the truth's", f"{min(ratios):.2f} to {max(ratios):.2f}"
    yield "the worst σ", f"{max(misses):.1%} off"
    yield "with a term or a warning", f"{warned} of {len(SEEDS)}"
    yield "CPU, the median and the most", f"{np.median(cpu_s):.1f} s, {max(cpu_s):.1f} s"


def _held_out(name, arc):
    start = time.process_time()
    lesson = learn(arc)
    terms = ", ".join(f"{each.name} {each.value:.4g}" for each in lesson.tuning.terms)
    yield f"{name}: terms", f"{terms or 'none'}; {time.process_time() - start:.0f} s"
    for model, score in lesson.scores.items():
        error = np.linalg.norm(list(score.prediction_rms.values())[:3])
        yield f"{name}: held out, {model}", f"NIS {score.mean_nis:.3g}; {error:.3g} km or km/s"
    return lesson


def _next_day(day, arc, lesson):
    (row,) = odtui.run(cases.grail(day, **learned_keys(arc, lesson))).summary()["filters"]
    return f"NIS {row['mean_nis']:.2f}; alerts: {row['divergence_alerts']}"


def real_data():
    yield from _held_out("CAPSTONE with no Sun", cases.arc_in(cases.capstone(forces={"bodies": []})))
    yield from _held_out("CAPSTONE", cases.arc_in(cases.capstone()))
    arc = cases.arc_in(cases.grail(99, 100))
    lesson = yield from _held_out("GRAIL-B", arc)
    yield "GRAIL-B's day 101, from days 099 and 100", _next_day(101, arc, lesson)
    arc = cases.arc_in(cases.grail(99))
    yield "GRAIL-B's day 100, from day 099", _next_day(100, arc, learn_noise(arc))
    for day in (99, 100, 101):
        yield f"a batch of day {day:03} with two more unknowns", f"{cases.grail_rms_mhz(day):.2f} mHz"


def figures():
    yield from noise()
    yield from forces()
    if DATA.is_dir():
        yield from real_data()
