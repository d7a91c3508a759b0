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
        """The name follows what the file is to hold, unless the user has chosen its ending."""
        file, holds = self._entries["file"], self._entries["holds"].value
        if file.value.endswith(_ENDINGS[self._holds]):
            file.value = file.value.removesuffix(_ENDINGS[self._holds]) + _ENDINGS[holds]
        self._holds = holds


def export_form(stored: Stored, filter_name: str | None) -> Form:
    """It closes with a line for the user."""
    fields, about = [Field("file", "file", f"{stored.id}.html")], _ABOUT
    if filter_name:
        whose = f"{stored.options.spacecraft} by " * bool(stored.options.companions)
        about += f"\nOf {whose}{filter_name}: its orbit .oem .xml, its steps .csv .npz, its keys .yaml"
        fields += [
            Field("holds", "it holds", "report", tuple(_ENDINGS)),
            Field("center", "centre of the steps", "moon", tuple(CENTER_SHARES)),
            Field("frame", "their frame", "inertial", ("inertial", "rotating")),
            Field("days", "days to predict", "0"),
        ]
    warned_of = set()

    def work(values: dict[str, str]) -> str:
        from odtui.report.export import EXPORT_SUFFIXES, Export
        from odtui.report.saving import REPORT_SUFFIXES, save_report

        path = Path(values["file"]).expanduser()
        if path.is_file() and path not in warned_of:
            warned_of.add(path)
            raise InputError(f"{path} exists. Press enter again to replace it, or change the name.")
        suffix = path.suffix.lower()
        if suffix not in (*REPORT_SUFFIXES, *EXPORT_SUFFIXES * bool(filter_name)):
            raise InputError(f"{path}: the ending picks the format. End the name with one of those above.")
        if (
            isinstance(stored, StoredRun)
            and filter_name
            and suffix in EXPORT_SUFFIXES
            and (suffix != ".csv" or values["holds"] != "report")
        ):
            try:
                days = parse_number(values["days"])
            except ValueError as error:
                raise InputError(f"days to predict: {error}. Give 0 for none.") from None
            notes = Export(
                stored, stored.filter(filter_name), values["center"], values["frame"] == "rotating", predict_days=days
            ).write(path)
        else:
            notes = save_report(open_folder(stored.path), path)
        return " ".join([f"Wrote {path.absolute()}.", *notes])

    return _ExportForm("Export", about, fields, work)
