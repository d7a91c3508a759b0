"""How well unlisted burns are found, in five days of `nrho`."""

import statistics

import numpy as np

from tests.burns.hunting import errors, hunt, random_burn

SEEDS = range(101, 121)
QUIET_SEEDS = range(201, 301)


def _row(size_m_s, in_a_gap, plain_s):
    rows = []
    for seed in SEEDS:
        burn = random_burn(size_m_s, seed)
        from_day = burn["day"] - np.random.default_rng(seed).uniform(0.02, 0.48)
        hunted = hunt([burn], seed, outages=[{"from_day": from_day, "to_day": from_day + 0.5}] if in_a_gap else [])
        if len(hunted.found) == 1:
            rows.append((*errors(hunted.found[0], burn), hunted.final_error_km, hunted.cpu_s))
    delta_v_km_s, time_s, chi_square, final_km, cpu_s = np.transpose(rows)
    good = np.count_nonzero((delta_v_km_s < 5e-7) & (final_km < 0.04))
    medians = f"{1e6 * np.median(delta_v_km_s):.2f} mm/s, {np.median(time_s):.2g} s, {1e3 * np.median(final_km):.1f} m"
    return f"{good} of {len(SEEDS)}; {medians}; NEES {chi_square.mean() / 4:.2f}; {np.median(cpu_s) / plain_s:.1f} fits"


def figures():
    plain_s = statistics.median(hunt([], seed, find=False).cpu_s for seed in SEEDS[:7])
    for size_m_s, in_a_gap in ((0.001, False), (0.01, False), (0.1, False), (0.1, True), (10, False)):
        yield (
            f"a burn of {size_m_s:g} m/s{' in a gap of 12 hours' if in_a_gap else ''}",
            _row(size_m_s, in_a_gap, plain_s),
        )
    false = sum(bool(hunt([], seed).found) for seed in QUIET_SEEDS)
    yield "runs with no burn that find one", f"{false} of {len(QUIET_SEEDS)}"
