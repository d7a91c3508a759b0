"""Axes with round limits and ticks. Round limits seldom move, so a live chart is seldom redrawn whole."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from odtui.arrays import Array

_HUGE = 1e300
_LINEAR_TO = 5.0  # σ; beyond it, a tenfold rise takes as much room as 2σ


class Tick(NamedTuple):
    share: float  # of the way along a horizontal axis
    text: str


@dataclass(frozen=True)
class Scale:
    low: float
    high: float
    ticks: list[tuple[float, str]]  # where two would share a row, the earlier one has it
    transform: Callable[[Array], Array] = np.asarray

    def share(self, values: Array) -> Array:
        """Where each value lies, from 0 at the low end to 1 at the high end; NaN for what has no place."""
        low, high = self.transform(np.array([self.low, self.high]))
        with np.errstate(all="ignore"):
            return np.clip((self.transform(values) - low) / (high - low), 0, 1)


def round_step(span: float, count: float) -> float:
    """The smallest of 1, 2 and 5 times a power of ten that cuts the span into at most `count` parts."""
    least = span / max(count, 1)
    power = 10.0 ** math.floor(math.log10(least))
    return next(factor * power for factor in (1, 2, 5, 10) if factor * power >= least * (1 - 1e-9))


def tick_text(value: float, step: float) -> str:
    """A tick's label, with just the digits that tell it from its neighbours."""
    decimals = -math.floor(math.log10(step) + 1e-9)
    if abs(value) < step / 2:
        return "0"
    if 1e-4 <= abs(value) < 1e5:
        return f"{value:.{max(decimals, 0)}f}"
    magnitude = math.floor(math.log10(abs(value)))
    mantissa_decimals = min(max(magnitude + decimals, 0), 12)
    mantissa, exponent = f"{value:.{mantissa_decimals}e}".split("e")
    return f"{mantissa}e{int(exponent)}"


def _extent(values: Array, default: tuple[float, float]) -> tuple[float, float]:
    values = np.clip(values[np.isfinite(values)], -_HUGE, _HUGE)
    return (float(values.min()), float(values.max())) if len(values) else default


def linear(values: Array, rows: int) -> Scale:
    low, high = _extent(values, (0, 1))
    span = max(high - low, 1e-6 * abs(high), 1e-30) if high > low else (abs(high) or 1.0)
    step = round_step(span, max(rows / 2.5, 2))
    first = math.floor(low / step)
    last = max(math.ceil(high / step), first + 1)
    counts = [first, last, *range(first + 1, last)]  # the ends have first claim to a row
    return Scale(first * step, last * step, [(n * step, tick_text(n * step, step)) for n in counts])


def power_of_ten(exponent: int) -> str:
    return f"{10.0**exponent:g}" if -3 < exponent < 4 else f"1e{exponent}"


def length_decade(exponent: int) -> str:
    """The label of 10 to this power, in km, with the unit that suits it."""
    if exponent >= 0:
        return f"{power_of_ten(exponent)} km"
    if exponent >= -3:
        return f"{power_of_ten(exponent + 3)} m"
    return f"{power_of_ten(exponent + 6)} mm"


def logarithmic(values: Array, rows: int, label: Callable[[int], str] = power_of_ten) -> Scale:
    low, high = _extent(values[values > 1 / _HUGE], (1e-3, 1))
    first = math.floor(math.log10(low))
    last = max(math.ceil(math.log10(high)), first + 1)
    stride = math.ceil((last - first) / max(rows // 2, 2))
    exponents = [last, first] if rows < 6 else [n for n in range(first, last + 1) if n % stride == 0]
    return Scale(10.0**first, 10.0**last, [(10.0**n, label(n)) for n in exponents], np.log10)


def _squeezed(values: Array) -> Array:
    sizes = np.abs(values)
    return np.sign(values) * (np.minimum(sizes, _LINEAR_TO) + 2 * np.log10(np.maximum(sizes / _LINEAR_TO, 1)))


def in_sigma(values: Array) -> Scale:
    """A scale that is linear where a healthy filter lives and logarithmic beyond, so an outlier flattens nothing."""
    _, largest = _extent(np.abs(values), (0, 1))
    top = _LINEAR_TO
    ticks = [(3.0, "3")]
    if largest > _LINEAR_TO:
        decade = math.ceil(math.log10(largest))
        top = 10.0**decade
        ticks.insert(0, (top, power_of_ten(decade)))
        ticks += [(10.0**n, power_of_ten(n)) for n in range(decade - 2, 0, -2)]
    signed = []
    for value, text in ticks:
        signed += [(value, f"+{text}σ"), (-value, f"-{text}σ")]
    return Scale(-top, top, [*signed, (0.0, "0")], _squeezed)
