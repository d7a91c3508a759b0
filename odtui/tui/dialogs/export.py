"""The form for saving a report, or a filter's steps."""

from pathlib import Path

from odtui.dynamics.frames import CENTER_SHARES
from odtui.errors import InputError
from odtui.formats.text import parse_number
from odtui.store.catalogue import Stored, open_folder
from odtui.store.run import StoredRun
from odtui.tui.dialogs.form import Field, Form

_ABOUT = "The ending picks the format.\nThe report: .html .svg .md .tex .csv .json .png .pdf"


_ENDINGS = {"report": ".html", "orbit": ".oem", "steps": ".csv", "scenario": ".yaml"}


class _ExportForm(Form):
    _holds = "report"

    def on_choice_moved(self) -> None:
        """Change the name's ending to suit what the file is to hold, unless the user has chosen another."""
        file = self._entries["file"]
        holds = self._entries["holds"].value
        if file.value.endswith(_ENDINGS[self._holds]):
            file.value = file.value.removesuffix(_ENDINGS[self._holds]) + _ENDINGS[holds]
        self._holds = holds


def _days_to_predict(text: str) -> float:
    try:
        return parse_number(text)
    except ValueError as error:
        raise InputError(f"days to predict: {error}. Give 0 for none.") from None


def _write(stored: Stored, filter_name: str | None, path: Path, values: dict[str, str]) -> list[str]:
    """Write a filter's export or the report, as the ending says, and return any notes for the user."""
    from odtui.report.export import EXPORT_SUFFIXES, Export
    from odtui.report.saving import REPORT_SUFFIXES, save_report

    suffix = path.suffix.lower()
    if isinstance(stored, StoredRun) and filter_name and suffix in EXPORT_SUFFIXES:
        report_as_csv = suffix == ".csv" and values["holds"] == "report"
        if not report_as_csv:
            days = _days_to_predict(values["days"])
            rotating = values["frame"] == "rotating"
            return Export(stored, stored.filter(filter_name), values["center"], rotating, predict_days=days).write(path)
    if suffix not in REPORT_SUFFIXES:
        raise InputError(f"{path}: the ending picks the format. End the name with one of those above.")
    return save_report(open_folder(stored.path), path)


def export_form(stored: Stored, filter_name: str | None) -> Form:
    """The form for exporting. It closes with a line for the user."""
    fields = [Field("file", "file", f"{stored.id}.html")]
    about = _ABOUT
    if filter_name:
        whose = f"{stored.options.spacecraft} by " if stored.options.companions else ""
        about += f"\nOf {whose}{filter_name}: its orbit .oem .xml, its steps .csv .npz, its keys .yaml"
        fields += [
            Field("holds", "it holds", "report", tuple(_ENDINGS)),
            Field("center", "centre of the steps", "moon", tuple(CENTER_SHARES)),
            Field("frame", "their frame", "inertial", ("inertial", "rotating")),
            Field("days", "days to predict", "0"),
        ]
    warned_of = set()

    def work(values: dict[str, str]) -> str:
        path = Path(values["file"]).expanduser()
        if path.is_file() and path not in warned_of:
            warned_of.add(path)
            raise InputError(f"{path} exists. Press enter again to replace it, or change the name.")
        notes = _write(stored, filter_name, path, values)
        return " ".join([f"Wrote {path.absolute()}.", *notes])

    return _ExportForm("Export", about, fields, work)
