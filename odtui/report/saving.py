"""Writes a report in the format that its file name asks for."""

import importlib.util
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from odtui.analysis.comparison import Comparison
from odtui.errors import InputError, suggest
from odtui.formats.output import replacing
from odtui.planning.plugins import filters_lacking_code
from odtui.report import documents
from odtui.report.answers.comparison import comparison_drawings, comparison_report
from odtui.report.contents import Report, make_report
from odtui.report.terminal import as_svg
from odtui.store.catalogue import Stored

if TYPE_CHECKING:
    from odtui.report.figures.plotting import Drawing

_TEXTS: dict[str, Callable[[Report], str]] = {
    ".html": documents.as_html,
    ".svg": as_svg,
    ".md": documents.as_markdown,
    ".tex": documents.as_latex,
    ".csv": documents.as_csv,
    ".json": documents.as_json,
}
_PICTURES = (".png", ".pdf")
REPORT_SUFFIXES = (*_TEXTS, *_PICTURES)
_NEEDS_PLOTS = "Figures need Matplotlib. Install odtui with its `plots` extra: pip install '.[plots]'."


def _save_figures(report: Report, drawings: dict[str, "Drawing"], path: Path, name: str | None) -> None:
    from odtui.report.figures import plotting

    suffix = path.suffix.lower()
    if not drawings and suffix != ".html":
        raise InputError(f"{report.title}: there is nothing to draw yet. Let it run first.")
    if name and name not in drawings:
        raise InputError(f"--figure {name}: {report.title} has no such figure. {suggest(name, drawings)}")
    chosen = [drawings[name]] if name else [each for each in drawings.values() if not each.only_on_request]
    with replacing(path) as scratch:
        if suffix == ".html":
            pictures = [(drawing.caption, plotting.picture([drawing])) for drawing in chosen]
            scratch.write_text(documents.as_html(report, pictures), encoding="utf-8")
        elif suffix == ".pdf":
            plotting.write_pdf(scratch, chosen)
        else:
            scratch.write_bytes(plotting.picture(chosen, suffix[1:]))


def _save(report: Report, drawings: Callable[[], dict[str, "Drawing"]], path: Path, figure: str | None) -> list[str]:
    suffix = path.suffix.lower()
    can_draw = importlib.util.find_spec("matplotlib") is not None
    allowed = (*_PICTURES, ".svg") if figure else REPORT_SUFFIXES
    if suffix not in allowed:
        raise InputError(f"{path}: the ending picks the format. End the name with one of {', '.join(allowed)}.")
    only_figures = bool(figure) or suffix in _PICTURES
    if only_figures and not can_draw:
        raise InputError(f"{path}: {_NEEDS_PLOTS}")
    if only_figures or (suffix == ".html" and can_draw):
        _save_figures(report, drawings(), path, figure)
        return []
    with replacing(path) as scratch:
        scratch.write_text(_TEXTS[suffix](report), encoding="utf-8")
    if suffix == ".html":
        return [f"It has tables only. {_NEEDS_PLOTS}"]
    return []


def save_report(stored: Stored, path: Path, figure: str | None = None, report: Report | None = None) -> list[str]:
    """Write a report, and return what the user should know of the file. A full `report`, if given, serves again."""
    stored.protect_inputs(path)
    in_full = path.suffix.lower() != ".svg"
    made = report if report and in_full else make_report(stored, in_full)

    notes = []

    def drawings() -> dict[str, "Drawing"]:
        from odtui.report.figures import drawings

        if made.pool and (lacking := filters_lacking_code(made.pool.study.variants[0].scenario)):
            notes.append(f"The first trial is drawn without {', '.join(lacking)}, which --plugin FILE would run again.")
        return drawings.drawings(stored, made.summary, made.pool)

    return [*_save(made, drawings, path, figure), *notes]


def save_table(stored: Stored, path: Path, report: Report) -> None:
    """Write a report that has one table. In LaTeX, that is a fragment of a document."""
    stored.protect_inputs(path)
    writers = _TEXTS | {".tex": documents.as_latex_fragment}
    suffix = path.suffix.lower()
    if suffix not in writers:
        raise InputError(f"{path}: this format holds no table. End the name with one of {', '.join(writers)}.")
    with replacing(path) as scratch:
        scratch.write_text(writers[suffix](report), encoding="utf-8")


def save_comparison(comparison: Comparison, path: Path) -> list[str]:
    return _save(comparison_report(comparison), lambda: comparison_drawings(comparison), path, None)
