"""Terms of the force model: a weight times an acceleration of known shape. An estimator can solve for any weight.

`shapes.py` computes each shape. Importing this does not import Numba.
"""

from typing import NamedTuple

SUNLIGHT, ALONG_X, ALONG_Y, ALONG_Z = range(4)
FIXED_AXES = (ALONG_X, ALONG_Y, ALONG_Z)
FIRST_NAMED = 4  # the shapes of `named_terms.py` count up from this
MOST_TERMS = 10
MOST_CUSTOM_FORCES = 8  # which have no weight


class Term(NamedTuple):
    shape: int
    weight: float  # the reflectivity, for sunlight; a multiple, for the Sun's tide; else km/s²
    decay_s: float = 0.0  # the time in which the weight falls by e; 0 if it is constant
