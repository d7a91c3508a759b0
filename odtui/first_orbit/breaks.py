"""Whether one orbit holds over all that a search has fitted. An unlisted burn breaks it, and spoils the start."""

from dataclasses import replace

import numpy as np

from odtui.first_orbit.refinement import Fits, Refiner

FAR_BETTER = 4.0  # a ratio of misfits, which a little less data does not bring about where only the forces are rough
_AT_THE_NOISE = 1.5
_WILD = 1e4  # a misfit so large that the orbit may be wholly wrong, and no guide to a shorter arc
_SHORTER = 0.75
_LEAST_SPAN_S = 4 * 3600.0
_LEAST_STEPS = 12


def unbroken_until_s(refiner: Refiner, fits: Fits) -> float | None:
    """The end of the longest beginning of the data that may fit far better than the whole, if there is one."""
    observations = refiner.observations
    misfit = fits.misfits.min(initial=np.inf)
    if observations.are_all_angles or misfit < FAR_BETTER:
        return None
    first_s = observations.times_s[0]
    span_s = np.ptp(observations.times_s) * (_SHORTER**2 if misfit > _WILD else _SHORTER)
    while span_s > _LEAST_SPAN_S:
        beginning = observations.within(first_s, span_s)
        if len(beginning.steps) < _LEAST_STEPS:
            break
        if misfit > _WILD:
            return float(beginning.times_s[-1])
        fits = replace(refiner, observations=beginning, edits=False).refined(fits.states[:1], 12)
        goal = max(misfit / FAR_BETTER, _AT_THE_NOISE)
        misfit = fits.misfits.min(initial=np.inf)
        if misfit < goal:
            return float(beginning.times_s[-1])
        span_s = np.ptp(beginning.times_s) * _SHORTER
    return None
