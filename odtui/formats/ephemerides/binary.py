"""Reads trajectories from SPICE SPK kernels and NumPy arrays."""

import contextlib
import zipfile
from pathlib import Path

import numpy as np

from odtui.arrays import Array
from odtui.dynamics.spice import spice
from odtui.errors import InputError
from odtui.formats.ephemerides.trajectory import SpkArc, Trajectory
from odtui.formats.text import MAX_DATA_BYTES

SPK_MARKS = (b"DAF/SPK", b"NAIF/DAF")
NUMPY_MARKS = (b"\x93NUMPY", b"PK\x03\x04")


def is_array_file(mark: bytes) -> bool:
    return mark.startswith(NUMPY_MARKS[0])


def is_array_archive(path: Path, mark: bytes) -> bool:
    """Whether a file is an NPZ, and not a workbook or another ZIP archive."""
    if not (mark.startswith(NUMPY_MARKS[1]) and zipfile.is_zipfile(path)):
        return False
    with contextlib.suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        return all(name.endswith(".npy") for name in archive.namelist())
    return False


def spk_objects(path: Path) -> list[int]:
    with spice(place=str(path)) as toolkit:
        return list(toolkit.spkobj(str(path)))


def read_spk(path: Path, target: int | None) -> Trajectory:
    objects = spk_objects(path)
    spacecraft = [number for number in objects if number < 0] or objects
    if target is None and len(spacecraft) == 1:
        target = spacecraft[0]
    if target is None or target not in objects:
        raise InputError(f"{path}: it holds the objects {', '.join(map(str, objects))}. Set `target` to one of them.")
    with spice(place=str(path)) as toolkit:
        edges = list(toolkit.spkcov(str(path), target, toolkit.cell_double(200_000)))
    spans = zip(edges[::2], edges[1::2], strict=True)
    return Trajectory("SPICE SPK", f"object {target}", [SpkArc(path, target, span) for span in spans])


def load_arrays(path: Path) -> dict[str, Array]:
    try:
        loaded = np.load(path, mmap_mode="r", allow_pickle=False)
        if isinstance(loaded, np.ndarray):
            return {"": loaded}
        with loaded:
            if sum(member.file_size for member in loaded.zip.infolist()) > MAX_DATA_BYTES:
                raise ValueError(f"they unpack to over {MAX_DATA_BYTES // 2**20} MB")
            return {name: np.asarray(loaded[name]) for name in loaded.files}
    except (OSError, ValueError, EOFError, MemoryError, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: the arrays cannot be read ({error}). Save plain numbers with numpy.save.") from None


def _check_arrays(place: str, arrays: list[Array]) -> None:
    """Refuse all but N times and then N×6 or 6×N states, in real numbers."""
    count = arrays[0].size if arrays else 0
    if len(arrays) != 2 or not count or arrays[1].shape not in ((count, 6), (6, count)):
        shapes = " and ".join(str(array.shape) for array in arrays)
        raise InputError(f"{place}: the arrays have the shapes {shapes}. Give N times and N×6 states.")
    if any(array.dtype.kind not in "fiu" for array in arrays):
        raise InputError(f"{place}: the arrays are not real numbers. Give seconds past J2000, km and km/s.")
    times = arrays[0]
    if times.dtype.kind == "f" and times.itemsize < 8:
        raise InputError(f"{place}: the times are {times.dtype}, which has lost their digits. Save them as float64.")


def _smoothed_states(export: dict[str, Array]) -> Array:
    """A prediction has no smoothed states of its own: it starts from the last step, where the two kinds agree."""
    if "predicted" not in export:
        return export["smoothed_state"]
    return np.where(export["predicted"][:, None], export["state"][:, :6], export["smoothed_state"][:, :6])


def read_arrays(paths: list[Path], smoothed: bool = False) -> tuple[Array, list[str], bool]:
    """Rows of ephemeris time and state, from two arrays in either order.

    Also an export's centre and frame, and whether it has the smoothed states, if those are asked for.
    """
    loaded = [load_arrays(path) for path in paths]
    first = loaded[0]
    is_export = first.keys() >= {"et_s", "state", "center", "frame"} and first["state"].ndim == 2
    smoothed = smoothed and is_export and "smoothed_state" in first
    if is_export:
        states = _smoothed_states(first) if smoothed else first["state"]
        # Of several steps at one instant, the last knows most. A filter that failed has a last step of NaN.
        kept = (np.diff(first["et_s"], append=np.inf) != 0) & np.isfinite(states).all(axis=1)
        arrays = [first["et_s"][kept], states[kept, :6]]
        axes = [str(first["center"]), str(first["frame"])]
    else:
        arrays = sorted((array for named in loaded for array in named.values()), key=lambda array: array.size)
        axes = []
    place = " and ".join(map(str, paths))
    _check_arrays(place, arrays)
    times, states = arrays
    if states.shape != (times.size, 6):
        states = states.T
    rows = np.column_stack([times.ravel(), states])
    bad = ~np.isfinite(rows).all(axis=1) | (np.diff(rows[:, 0], prepend=-np.inf) <= 0)
    if bad.any():
        raise InputError(f"{place}, index {bad.argmax()}: a value is not finite, or the time does not rise. Mend it.")
    return rows.astype(float), axes, smoothed
