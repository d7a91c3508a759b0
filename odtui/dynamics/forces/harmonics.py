"""A body's gravity field in spherical harmonics, by Pines's form, which is regular at the poles."""

import functools

import numpy as np

from odtui.arrays import Array
from odtui.compiled.jit import compiled
from odtui.compiled.simd import Vector, broadcast, dot, make_vector, sqrt
from odtui.paths import KERNELS

FIELDS = {"moon": "moon_grgm1200a.npz", "earth": "earth_egm2008.npz"}

# A packed field has one row for each term, order by order, with these columns. Row n, being the term of
# order 0, also says how far from the body degree n still matters.
C, S, RISE, FALL, RANGE_KM = range(5)
RADIUS_ROW, DEGREE_ROW = 0, 1  # degrees 0 and 1 always count, so their RANGE_KM holds these instead
# Above this degree, the Moon's field is summed for the centre of an ensemble alone, with its gradient. That is exact
# for the transition matrix, and good for sigma points while they are close beside its wavelengths, of 30 km and up.
LOW_DEGREE = 20

SECTORAL_RISE = np.sqrt([3.0, *((2 * m + 3) / (2 * m + 2) for m in range(1, 360))])  # from each order to the next

NEGLIGIBLE_KM_S2 = 2e-18  # moves a spacecraft by 0.01 mm in a day


@functools.lru_cache(maxsize=8)
def pack_field(body: str, degree: int, gm: float) -> Array:
    """The terms of a bundled field up to `degree`, with the factors of their recursion."""
    with np.load(KERNELS / FIELDS[body]) as stored:
        c = stored["c"]
        s = stored["s"]
        radius_km = float(stored["radius_km"])
    degree = max(degree, 1)
    m, n = np.triu_indices(degree + 1)
    field = np.zeros((len(n), 5))
    field[:, C], field[:, S] = (np.where(n > 1, gm * values[n, m], 0.0) for values in (c, s))
    up = n + 1.0  # the factors lead from this term to the next degree
    field[:, RISE] = np.sqrt((2 * up + 1) * (2 * up - 1) / ((up + m) * (up - m)))
    field[:, FALL] = np.sqrt((2 * up + 1) * (up + m - 1) * (up - m - 1) / ((2 * up - 3) * (up + m) * (up - m)))

    # The RMS gravity of degree n is GM/R² · √((n + 1)(2n + 1) Σ(C² + S²)) · (R/r)ⁿ⁺².
    degrees = np.arange(degree + 1)
    power = np.bincount(n, field[:, C] ** 2 + field[:, S] ** 2) * (degrees + 1) * (2 * degrees + 1)
    reach_km = radius_km * (np.sqrt(power) / radius_km**2 / NEGLIGIBLE_KM_S2) ** (1 / (degrees + 2))
    field[: degree + 1, RANGE_KM] = np.maximum.accumulate(reach_km[::-1])[::-1]
    field[RADIUS_ROW, RANGE_KM] = radius_km
    field[DEGREE_ROW, RANGE_KM] = degree
    return field


@compiled
def degree_needed(field: Array, distance_km: float) -> int:
    """The highest degree whose pull is not negligible this far away; 1 if there is none."""
    degree = 1
    highest = int(field[DEGREE_ROW, RANGE_KM])
    for stride in (16, 1):
        while degree + stride <= highest and distance_km < field[degree + stride, RANGE_KM]:
            degree += stride
    return degree


@compiled
def harmonic_acceleration(field: Array, degree: int, position_km: Vector) -> Vector:
    """The pull of degrees 2 to `degree`, in the body's frame."""
    inverse = 1.0 / sqrt(dot(position_km, position_km))
    unit = position_km * inverse
    ratio = field[RADIUS_ROW, RANGE_KM] * inverse
    ratio_z = ratio * unit.z
    ratio_squared = ratio * ratio
    zero = broadcast(0.0)
    along_x = along_y = along_z = radial = zero
    real, imaginary = broadcast(1.0), zero  # (x + iy)ᵐ
    last_real = last_imaginary = zero  # the same for m − 1
    sectoral = broadcast(1.0)
    start = 0
    for m in range(degree + 1):
        # `value` is (R/r)ⁿ times the derived Legendre function, and `slope` its derivative in z.
        value = sectoral
        last_value = slope = last_slope = zero
        c = s = c_summed = s_summed = c_slope = s_slope = zero
        for term in range(np.uintp(start), np.uintp(start + degree + 1 - m)):  # unsigned, so never counted from the end
            c_term = field[term, C]
            s_term = field[term, S]
            rise = field[term, RISE]
            fall = field[term, FALL]
            c += value * c_term
            s += value * s_term
            c_summed += c  # by parts, these give the sums weighted by degree
            s_summed += s
            c_slope += slope * c_term
            s_slope += slope * s_term
            rise_z = ratio_z * rise
            fall_r = ratio_squared * fall
            slope, last_slope = rise_z * slope + (ratio * rise * value - fall_r * last_slope), slope
            value, last_value = rise_z * value - fall_r * last_value, value
        c_radial = c * (degree + m + 2) - c_summed  # each term × (n + m + 1)
        s_radial = s * (degree + m + 2) - s_summed
        along_x += (c * last_real + s * last_imaginary) * m
        along_y += (s * last_real - c * last_imaginary) * m
        along_z += c_slope * real + s_slope * imaginary
        radial += c_radial * real + s_radial * imaginary
        last_real, last_imaginary = real, imaginary
        real, imaginary = unit.x * real - unit.y * imaginary, unit.x * imaginary + unit.y * real
        sectoral *= ratio * SECTORAL_RISE[m]
        start += int(field[DEGREE_ROW, RANGE_KM]) + 1 - m
    return (make_vector(along_x, along_y, along_z) - unit * (radial + unit.z * along_z)) * (inverse * inverse)
