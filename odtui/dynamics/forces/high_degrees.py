"""The high degrees of a gravity field, for one point at a time, and fast enough for a low orbit."""

import functools
import math

import numpy as np

from odtui.arrays import Array
from odtui.compiled.jit import compiled
from odtui.compiled.simd import WIDTH, Vector, broadcast, dot, first, lane_sum, load, make_vector
from odtui.dynamics.forces.harmonics import (
    DEGREE_ROW,
    FALL,
    LOW_DEGREE,
    RADIUS_ROW,
    RANGE_KM,
    RISE,
    SECTORAL_RISE,
    C,
    S,
    pack_field,
)

_ORDERS = np.arange(float(WIDTH))[None]
_IN_LANE = np.eye(WIDTH)  # row k, as a factor, puts a number in lane k alone
_RISE_AT, _C_AT, _S_AT = 0, WIDTH, 2 * WIDTH  # where each part of a packed row begins


@functools.lru_cache(maxsize=4)
def pack_high_degrees(body: str, degree: int, gm: float) -> Array:
    """The terms above LOW_DEGREE, four orders abreast. Step k of each block has degree m + k for each order m.

    A row holds the factors of the recursion, then C, then S. The Legendre functions are scaled, and the
    coefficients with them, so that the recursion has one factor and not two: this table is read at every step.
    """
    if degree <= LOW_DEGREE:
        return np.zeros((0, 3 * WIDTH))
    field = pack_field(body, degree, gm)
    blocks = []
    for first_order in range(0, degree + 1, WIDTH):
        block = np.zeros((degree + 1 - first_order, 3 * WIDTH))
        for lane, m in enumerate(range(first_order, min(first_order + WIDTH, degree + 1))):
            first_term = m * (degree + 1) - m * (m - 1) // 2
            terms = field[first_term : first_term + degree + 1 - m]
            scales = np.ones(len(terms) + 1)
            scales[2::2] = np.cumprod(terms[1::2, FALL])
            scales[3::2] = np.cumprod(terms[2::2, FALL])
            kept = np.where(np.arange(m, degree + 1) > LOW_DEGREE, scales[:-1], 0.0)
            block[: len(terms), _RISE_AT + lane] = terms[:, RISE] * scales[:-1] / scales[1:]
            block[: len(terms), _C_AT + lane] = terms[:, C] * kept
            block[: len(terms), _S_AT + lane] = terms[:, S] * kept
        blocks.append(block)
    return np.concatenate(blocks)


@compiled
def high_degree_acceleration(
    field: Array, high: Array, degree: int, position_km: Vector, offsets_km: Vector
) -> tuple[Vector, Vector]:
    """The pull of the degrees above LOW_DEGREE on one point, and its gradient times some offsets.

    The sums are those of `harmonic_acceleration`, with an order in each lane. They are derivatives of the potential
    by x, y, z and r, taken as four independent variables at unit distance.
    """
    inverse = 1.0 / math.sqrt(first(dot(position_km, position_km)))
    unit = position_km * inverse
    x, y, z = first(unit.x), first(unit.y), first(unit.z)
    ratio = field[RADIUS_ROW, RANGE_KM] * inverse
    ratio_z = z * ratio
    minus_squared = -ratio * ratio
    zero = broadcast(0.0)
    by_x = by_y = by_z = radial = by_xx = by_xy = by_xz = by_yz = by_zz = radial_x = radial_y = radial_z = zero
    power_re, power_im = 1.0, 0.0  # (x + iy)ᵐ
    power_1_re = power_1_im = power_2_re = power_2_im = 0.0  # the same for m − 1 and m − 2
    start = 0
    sectoral = 1.0
    for first_order in range(0, degree + 1, WIDTH):
        value = real = imaginary = real_1 = imaginary_1 = real_2 = imaginary_2 = zero
        for m in range(first_order, first_order + WIDTH):
            mask = load(_IN_LANE, m - first_order, 0)
            value = value + mask * sectoral
            real = real + mask * power_re
            imaginary = imaginary + mask * power_im
            real_1 = real_1 + mask * (m * power_1_re)
            imaginary_1 = imaginary_1 + mask * (m * power_1_im)
            real_2 = real_2 + mask * (m * (m - 1) * power_2_re)
            imaginary_2 = imaginary_2 + mask * (m * (m - 1) * power_2_im)
            power_2_re, power_2_im = power_1_re, power_1_im
            power_1_re, power_1_im = power_re, power_im
            power_re, power_im = x * power_re - y * power_im, x * power_im + y * power_re
            sectoral *= ratio * SECTORAL_RISE[m]

        # The Legendre function, its slope over `ratio`, and half its curvature over that squared.
        last_value = slope = last_slope = curvature = last_curvature = zero
        c = s = c_summed = s_summed = c_slope = s_slope = c_slope_summed = s_slope_summed = c_curved = s_curved = zero
        count = degree + 1 - first_order
        for row in range(start, start + count):
            rise = load(high, row, _RISE_AT)
            c_term = load(high, row, _C_AT)
            s_term = load(high, row, _S_AT)
            c = c + value * c_term
            s = s + value * s_term
            c_slope = c_slope + slope * c_term
            s_slope = s_slope + slope * s_term
            c_curved = c_curved + curvature * c_term
            s_curved = s_curved + curvature * s_term
            c_summed = c_summed + c  # by parts, these give the sums weighted by degree
            s_summed = s_summed + s
            c_slope_summed = c_slope_summed + c_slope
            s_slope_summed = s_slope_summed + s_slope
            rise_z = rise * ratio_z
            curvature, last_curvature = rise_z * curvature + (rise * slope + last_curvature * minus_squared), curvature
            slope, last_slope = rise_z * slope + (rise * value + last_slope * minus_squared), slope
            value, last_value = rise_z * value + last_value * minus_squared, value
        start += int(field[DEGREE_ROW, RANGE_KM]) + 1 - first_order

        weight = (load(_ORDERS, 0, 0) + first_order) * 2.0 + (count + 1)
        c_radial = c * weight - c_summed  # each term times n + m + 1
        s_radial = s * weight - s_summed
        by_x = by_x + c * real_1 + s * imaginary_1
        by_y = by_y + s * real_1 - c * imaginary_1
        by_xx = by_xx + c * real_2 + s * imaginary_2
        by_xy = by_xy + s * real_2 - c * imaginary_2
        by_xz = by_xz + c_slope * real_1 + s_slope * imaginary_1
        by_yz = by_yz + s_slope * real_1 - c_slope * imaginary_1
        by_z = by_z + c_slope * real + s_slope * imaginary
        by_zz = by_zz + c_curved * real + s_curved * imaginary
        radial += c_radial * real + s_radial * imaginary
        radial_x = radial_x + c_radial * real_1 + s_radial * imaginary_1
        radial_y = radial_y + s_radial * real_1 - c_radial * imaginary_1
        radial_z += (c_slope * weight - c_slope_summed) * real + (s_slope * weight - s_slope_summed) * imaginary

    by_axes = make_vector(lane_sum(by_x), lane_sum(by_y), lane_sum(by_z) * ratio)
    by_r = (by_axes.z * z + lane_sum(radial)) * -1.0
    row_z = make_vector(lane_sum(by_xz), lane_sum(by_yz), lane_sum(by_zz) * 2 * ratio) * ratio
    row_x = make_vector(lane_sum(by_xx), lane_sum(by_xy), row_z.x)
    row_y = make_vector(lane_sum(by_xy), -lane_sum(by_xx), row_z.y)
    mixed = (
        make_vector(lane_sum(radial_x), lane_sum(radial_y), lane_sum(radial_z) * ratio + by_axes.z) + row_z * z
    ) * -1.0
    by_rr = (row_z.z + (dot(mixed, unit) + by_r) * 2.0) * -1.0  # by Laplace's equation
    along = dot(unit, offsets_km)
    change = make_vector(dot(row_x, offsets_km), dot(row_y, offsets_km), dot(row_z, offsets_km)) + offsets_km * by_r
    change += mixed * along + unit * (dot(mixed, offsets_km) + (by_rr - by_r) * along)
    return (by_axes + unit * by_r) * (inverse * inverse), change * (inverse * inverse * inverse)
