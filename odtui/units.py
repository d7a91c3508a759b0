"""Quantities as people read them."""

import math
from collections.abc import Collection

MISSING = "–"
_ROUNDS_TO_ONE = 0.9995  # at three digits
# For innovations.
SMALL_UNITS = {"km": ("m", 1e3), "km_s": ("mm/s", 1e6), "hz": ("Hz", 1.0), "arcsec": ("arcsec", 1.0)}


def figure(value: float | None, digits: int = 3) -> str:
    """So many significant digits, with an exponent only where the plain form would be long."""
    if value is None or math.isnan(value):
        return MISSING
    if value == 0:
        return "0"
    scientific = f"{value:.{digits - 1}e}"
    if not 1e-4 <= abs(value) < 1e7:
        return scientific.replace("e+0", "e").replace("e-0", "e-").replace("e+", "e")
    if abs(value) < 10**digits:
        value = float(scientific)  # rounding may carry it to the next power of ten
    decimals = max(digits - 1 - math.floor(math.log10(abs(value))), 0)
    return f"{value:,.{decimals}f}"


def rounded(value: float, digits: int = 2) -> float:
    """To so many significant digits."""
    return float(f"{value:.{digits}g}")


def _scaled(value: float | None, units: tuple[tuple[float, str], ...]) -> str:
    if value is None or math.isnan(value):
        return MISSING
    size, unit = next((entry for entry in units if abs(value) >= _ROUNDS_TO_ONE * entry[0]), units[-1])
    return f"{figure(value / size)} {unit}"


def length(km: float | None) -> str:
    return _scaled(km, ((1.0, "km"), (1e-3, "m"), (1e-6, "mm")))


def speed(km_s: float | None) -> str:
    return _scaled(km_s, ((1.0, "km/s"), (1e-3, "m/s"), (1e-6, "mm/s")))


def duration(seconds: float | None) -> str:
    return _scaled(
        seconds, ((31_557_600.0, "years"), (86_400.0, "days"), (3600.0, "h"), (60.0, "min"), (1.0, "s"), (1e-3, "ms"))
    )


def file_size_text(size: int) -> str:
    scale, unit = next((pair for pair in ((1e9, "GB"), (1e6, "MB")) if size >= pair[0]), (1e3, "kB"))
    decimals = 1 if size < 10 * scale else 0
    return f"{size / scale:,.{decimals}f} {unit}"


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


def listed(names: Collection[str], most: int = 12) -> str:
    shown = ", ".join(list(names)[:most])
    return f"{shown} and {len(names) - most:,} more" if len(names) > most else shown


def in_unit(value: float | None, unit: str, hz_per_km_s: float = 0.0) -> str:
    """Of km, km_s, hz or arcsec. A range rate that was measured as a frequency is given as that too."""
    if value is None or math.isnan(value):
        return MISSING
    if unit == "km_s" and hz_per_km_s:
        return f"{speed(value)} = {frequency(value * hz_per_km_s)}"
    return {"km": length, "km_s": speed, "hz": frequency, "arcsec": angle}[unit](value)


def angle(arcsec: float | None) -> str:
    return _scaled(arcsec, ((3600.0, "deg"), (1.0, "arcsec")))


def frequency(hz: float | None) -> str:
    return _scaled(hz, ((1e6, "MHz"), (1e3, "kHz"), (1.0, "Hz"), (1e-3, "mHz")))


def state_unit(name: str) -> tuple[str, str, float]:
    """A state's name without its unit, the unit that it is best read in, and how many of that make one of its own."""
    for ending, unit, factor in (
        ("_km_s2", "nm/s²", 1e12),
        ("_km_s", "mm/s", 1e6),
        ("_km", "m", 1e3),
        ("_arcsec", "arcsec", 1.0),
        ("_hz", "Hz", 1.0),
        ("_hz_s", "mHz/s", 1e3),
        ("_s", "s", 1.0),
    ):
        if name.endswith(ending):
            return name.removesuffix(ending).replace("_", " "), unit, factor
    return name, "", 1.0


def to_its_sigma(value: float, sigma: float) -> str:
    """With the digits that its σ warrants."""
    if not (0 < sigma < math.inf and abs(value) < 1e13):
        return figure(value, 6)
    return f"{value:,.{min(max(1 - math.floor(math.log10(sigma)), 0), 12)}f}"
