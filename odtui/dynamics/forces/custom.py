"""Adds users' own forces. Each is machine code from outside the engine, called by its address."""

from typing import Any

from llvmlite import ir
from numba import float64, from_dtype, intp
from numba.extending import intrinsic

from odtui.arrays import Struct
from odtui.compiled.jit import compiled, shared
from odtui.compiled.simd import WIDTH, broadcast_vector, load, load_vector, store
from odtui.dynamics.ensemble import ENSEMBLE, FIRST_DEVIATION, POSITION, VELOCITY
from odtui.dynamics.ephemeris import EARTH, SUN
from odtui.dynamics.ephemeris_lookup import VALUE

# The rows of `ensemble.exchange`. A force is given the first five, and fills the others.
TIME_ROW, POSITION_ROW, VELOCITY_ROW, SUN_ROW, EARTH_ROW, ACCELERATION_ROW, PARTIALS_ROW = range(7)
TIME_S, WANTS_PARTIALS = range(2)  # in the first row


@intrinsic
def _call(typing: Any, address: Any, exchange: Any) -> Any:
    """Call a C function with a pointer to an array. It returns 0, unless it has failed."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(exchange)(context, builder, arguments[1]).data
        kind = ir.FunctionType(context.get_value_type(intp), [data.type])
        return builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), [data])

    return intp(address, exchange), generate


@compiled
def _add_to_deviations(ensemble: Struct, row: int) -> None:
    """Add the change that the force's partials give each deviation. Its velocity is that of the step's start."""
    for column in range(FIRST_DEVIATION, ensemble.columns, WIDTH):
        total = load_vector(ensemble.accelerations, row, column)
        for axis in range(3):
            by_position = broadcast_vector(ensemble.exchange, PARTIALS_ROW + POSITION + axis, 0)
            by_velocity = broadcast_vector(ensemble.exchange, PARTIALS_ROW + VELOCITY + axis, 0)
            total += by_position * load(ensemble.stage, POSITION + axis, column)
            total += by_velocity * load(ensemble.points, VELOCITY + axis, column)
        store(ensemble.accelerations, row, column, total)


@shared(intp(intp, from_dtype(ENSEMBLE), float64, intp), on_demand=True)
def add_custom_force(address: int, ensemble: Struct, time_s: float, row: int) -> int:
    """Add a force to three rows of `ensemble.accelerations`. Returns 0, unless it has failed and added nothing."""
    exchange = ensemble.exchange
    exchange[TIME_ROW, TIME_S] = time_s
    exchange[TIME_ROW, WANTS_PARTIALS] = ensemble.columns > FIRST_DEVIATION
    for axis in range(3):
        exchange[POSITION_ROW, axis] = ensemble.stage[POSITION + axis, 0]
        exchange[VELOCITY_ROW, axis] = ensemble.stage[VELOCITY + axis, 0]
        exchange[SUN_ROW, axis] = ensemble.ephemeris[VALUE, SUN + axis]
        exchange[EARTH_ROW, axis] = ensemble.ephemeris[VALUE, EARTH + axis]
    if _call(address, exchange):
        return 1
    own = broadcast_vector(exchange, ACCELERATION_ROW, 0)
    store(ensemble.accelerations, row, 0, load_vector(ensemble.accelerations, row, 0) + own)
    _add_to_deviations(ensemble, row)
    return 0
