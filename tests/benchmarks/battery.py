"""Whether an estimator can be sure and wrong, and how often a healthy one is doubted."""

from tests.analysis.battery import ESTIMATORS, MISTAKES, ORBITS, outcomes

SEEDS = range(1001, 1011)
HEALTHY_RUNS = 125  # of each orbit, each with noise of its own


def figures():
    for mistake in MISTAKES:
        found = [each for orbit in ORBITS for each in outcomes(orbit, mistake, SEEDS)]
        wrong = [each for each in found if not each.sigmas_off <= 6]
        silent = sum(not each.told for each in wrong)
        yield f"{mistake}: over 6σ off, and of those untold", f"{len(wrong)} of {len(found)}, {silent}"
    healthy = []
    for number, orbit in enumerate(ORBITS, start=2):
        healthy += outcomes(orbit, None, range(1000 * number, 1000 * number + HEALTHY_RUNS))
    for name in ESTIMATORS:
        own = [each.told for each in healthy if each.estimator == name]
        yield f"healthy runs of {name} with an alert or a warning", f"{sum(own)} of {len(own)}"
