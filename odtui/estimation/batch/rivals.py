"""What best explains a misfit: a burn, or one of its rivals, which are biases, a bad pass and a steady force."""

from typing import NamedTuple

import numpy as np

from odtui.arrays import Array
from odtui.estimation.batch.burn_scan import Candidates, Impulse, best_impulse, force_columns
from odtui.estimation.batch.linear_fit import Equations, LinearFit, allowed_excess

BURN, BIAS, BAD_PASS, FORCE = "burn", "bias", "pass", "force"
LEAST_GAIN = 30.0  # of χ², which noise gave in none of the runs that docs/results.md counts
_CLEARLY_BETTER = 10.0
_LEFT_BY_LINEARISING = 1e-4  # of a large burn's χ²
_AFTER_A_PASS = 8  # steps that must fit, to show that the spacecraft went on as before
_PASSES_TRIED = 2


class Explanation(NamedTuple):
    cause: str
    excess: float  # of χ², that it leaves
    link: int = -1
    from_s: float = 0.0
    to_s: float = 0.0


class Verdict(NamedTuple):
    best: Explanation
    burn: Impulse | None
    measured: int  # the arc that it explains
    is_close: bool  # whether a burn would do about as well as the rival that is best


def _bad_passes(fit: LinearFit) -> list[Explanation]:
    equations = fit.equations
    excesses = np.bincount(equations.passes, fit.residuals**2 - 1)
    found = []
    for number in np.argsort(-excesses)[:_PASSES_TRIED]:
        own = equations.passes == number
        if own.any() and equations.arcs[-1] >= equations.arcs[own][-1] + _AFTER_A_PASS:
            times_s = equations.times_s[own].tolist()
            found.append(Explanation(BAD_PASS, fit.without(own), int(equations.links[own][0]), times_s[0], times_s[-1]))
    return found


def _rivals(fit: LinearFit, candidates: Candidates) -> list[Explanation]:
    equations = fit.equations
    worst = max(equations.series(), key=lambda own: abs(fit.residuals[own].sum()) / np.sqrt(own.sum()))
    return [
        Explanation(BIAS, fit.with_columns(equations.bias_columns()), int(equations.links[worst][0])),
        Explanation(FORCE, fit.with_columns(force_columns(fit, candidates))),
        *_bad_passes(fit),
    ]


def _judge_arc(fit: LinearFit, prior_factor: Array, candidates: Candidates, tolerance: float) -> Verdict | None:
    measured = int(fit.equations.arcs[-1])
    allowed = max(tolerance * allowed_excess(len(fit.residuals)), _LEFT_BY_LINEARISING * fit.excess)
    burn = best_impulse(fit, prior_factor, candidates)
    is_significant = burn is not None and burn.gain > tolerance * LEAST_GAIN
    if not is_significant and fit.excess < allowed:
        return None
    rival = min(_rivals(fit, candidates), key=lambda each: each.excess)
    left = fit.excess - burn.gain + 4 if burn and is_significant else np.inf
    if not min(left, rival.excess) < allowed:
        return None
    if left < rival.excess - _CLEARLY_BETTER:
        return Verdict(Explanation(BURN, left), burn, measured, False)
    return Verdict(rival, burn, measured, bool(left < rival.excess + _CLEARLY_BETTER))


def judge(
    equations: Equations, offset: Array, prior_factor: Array, candidates: Candidates, fitted: int, tolerance: float
) -> Verdict | None:
    """The verdict on the longest arc past `fitted` that any one cause explains.

    A large burn is linear only for a while, and a second burn may follow, so the arcs are tried from the longest down.
    """
    total = int(equations.arcs[-1])
    lengths = {min(fitted + 4 * 2**power, total) for power in range(24)}
    for measured in sorted(lengths, reverse=True):
        fit = LinearFit(equations.up_to(measured), offset)
        if verdict := _judge_arc(fit, prior_factor, candidates, tolerance):
            return verdict
    return None
