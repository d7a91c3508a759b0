"""Axes with round limits and ticks. Round limits seldom move, so a live chart is seldom redrawn whole."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from odtui.arrays import Array

_HUGE = 1e300
_LINEAR_TO = 5.0  # σ; beyond it, a tenfold rise takes as much room as 2σ


@dataclass(frozen=True)
class Scale:
    low: float
    high: float
    ticks: list[tuple[float, str]]  # where two would share a row, the earlier one has it
    transform: Callable[[Array], Array] = np.asarray

    def share(self, values: Array) -> Array:
        """From 0 at the low end to 1 at the high end; NaN for what has no place."""
        low, high = self.transform(np.array([self.low, self.high]))
        with np.errstate(all="ignore"):
            return np.clip((self.transform(values) - low) / (high - low), 0, 1)


def round_step(span: float, count: float) -> float:
    """The smallest of 1, 2 and 5 times a power of ten that cuts the span into at most `count` parts."""
    least = span / max(count, 1)
    power = 10.0 ** math.floor(math.log10(least))
    return next(factor * power for factor in (1, 2, 5, 10) if factor * power >= least * (1 - 1e-9))


def tick_text(value: float, step: float) -> str:
    """With just the digits that tell it from its neighbours."""
    decimals = -math.floor(math.log10(step) + 1e-9)
    if abs(value) < step / 2:
        return "0"
    if 1e-4 <= abs(value) < 1e5:
        return f"{value:.{max(decimals, 0)}f}"
    mantissa, exponent = f"{value:.{min(max(math.floor(math.log10(abs(value))) + decimals, 0), 12)}e}".split("e")
    return f"{mantissa}e{int(exponent)}"


def _extent(values: Array, default: tuple[float, float]) -> tuple[float, float]:
    values = np.clip(values[np.isfinite(values)], -_HUGE, _HUGE)
    return (float(values.min()), float(values.max())) if len(values) else default


def linear(values: Array, rows: int) -> Scale:
    low, high = _extent(values, (0, 1))
    step = round_step(max(high - low, 1e-6 * abs(high), 1e-30) if high > low else abs(high) or 1.0, max(rows / 2.5, 2))
    first = math.floor(low / step)
    last = max(math.ceil(high / step), first + 1)
    counts = sorted(range(first, last + 1), key=lambda n: n not in (first, last))
    return Scale(first * step, last * step, [(n * step, tick_text(n * step, step)) for n in counts])


def power_of_ten(exponent: int) -> str:
    return f"{10.0**exponent:g}" if -3 < exponent < 4 else f"1e{exponent}"


def length_decade(exponent: int) -> str:
    """Of km."""
    offset, unit = (0, "km") if exponent >= 0 else (3, "m") if exponent >= -3 else (6, "mm")
    return f"{power_of_ten(exponent + offset)} {unit}"


def logarithmic(values: Array, rows: int, label: Callable[[int], str] = power_of_ten) -> Scale:
    low, high = _extent(values[values > 1 / _HUGE], (1e-3, 1))
    first = math.floor(math.log10(low))
    last = max(math.ceil(math.log10(high)), first + 1)
    stride = math.ceil((last - first) / max(rows // 2, 2))
    exponents = [last, first] * (rows < 6) or [n for n in range(first, last + 1) if n % stride == 0]
    return Scale(10.0**first, 10.0**last, [(10.0**n, label(n)) for n in exponents], np.log10)


def _squeezed(values: Array) -> Array:
    sizes = np.abs(values)
    return np.sign(values) * (np.minimum(sizes, _LINEAR_TO) + 2 * np.log10(np.maximum(sizes / _LINEAR_TO, 1)))


def in_sigma(values: Array) -> Scale:
    """Linear where a healthy filter lives and logarithmic beyond, so that an outlier does not flatten the rest."""
    largest = _extent(np.abs(values), (0, 1))[1]
    decades = [] if largest <= _LINEAR_TO else list(range(math.ceil(math.log10(largest)), 0, -1))
    ticks = [(3.0, "3"), *((10.0**n, power_of_ten(n)) for n in decades[:1] + decades[2::2])]
    ticks[:2] = reversed(ticks[:2])
    signed = [(sign * value, f"{'+' if sign > 0 else '-'}{text}σ") for value, text in ticks for sign in (1, -1)]
    top = 10.0 ** decades[0] if decades else _LINEAR_TO
    return Scale(-top, top, [*signed, (0.0, "0")], _squeezed)
