"""Writes the parts of the docs that come from the code: python -m tests.reference"""

import json
import typing

from odtui.scenario.companions import Companion
from odtui.scenario.estimation import Estimation, Filter
from odtui.scenario.schema import Scenario
from odtui.scenario.validation import section_in
from odtui.tui import keys
from tests.support import ROOT

MARK = "<!-- `python -m tests.reference` writes all that follows. -->\n"


def _choices(annotation):
    if typing.get_origin(annotation) is typing.Literal:
        return list(typing.get_args(annotation))
    return [choice for part in typing.get_args(annotation) for choice in _choices(part)]


def _default(field):
    value = "required" if field.is_required() else None if field.default_factory else field.default
    if isinstance(value, dict) and list(value) == ["default"]:
        value = value["default"]
    text = f"{value:g}" if type(value) is float else json.dumps(value).replace('"', "")
    return "" if value in (None, "", [], {}) else text if field.is_required() else f"`{text}`"


def _sections(model, path, seen):
    """A table for a section, and then for each within it that has none yet."""
    rows, inner = [], []
    for name, field in model.model_fields.items():
        if model is Filter and name in Estimation.model_fields:
            continue
        meaning, section = " ".join(field.description.split()), section_in(field.annotation)
        if choices := _choices(field.annotation):
            meaning += f" Choose from {', '.join(f'`{choice}`' for choice in choices)}."
        if section:
            if section not in seen:
                seen[section] = f"{path}.{name}".lstrip(".") + ".NAME" * (section in (Filter, Companion))
                inner.append(section)
            meaning += f" See [{seen[section]}](#{seen[section].replace('.', '').lower()})."
        rows.append(f"| `{name}` | {_default(field)} | {meaning} |")
    table = "\n".join([f"\n### {path or 'Top level'}\n", "| key | default | meaning |", "|---|---|---|", *rows, ""])
    inner.sort(key=lambda section: section is Companion)  # last, since it borrows the sections of the others
    return table + "".join(_sections(section, seen[section], seen) for section in inner)


def json_schema():
    """For one file, which may extend another: so no key is required, and any may be null."""
    schema = Scenario.model_json_schema()
    schema["properties"]["extends"] = {
        "type": "string",
        "description": "A path or a bundled name to lay this file over.",
    }
    for key, name in (("filters", "Filter"), ("companions", "Companion")):
        schema["properties"][key]["additionalProperties"] = {"anyOf": [{"$ref": f"#/$defs/{name}"}, {"type": "null"}]}
    for section in (schema, *schema["$defs"].values()):
        section.pop("required", None)
        for name, field in section["properties"].items():
            notes = {key: field.pop(key) for key in ("description", "default") if key in field}
            field.pop("title", None)
            for option in field.get("anyOf", [field]):  # Pydantic misnames a bound that follows a validator
                option.update(
                    {known: option.pop(own) for own, known in (("ge", "minimum"), ("le", "maximum")) if own in option}
                )
            options = field["anyOf"] if list(field) == ["anyOf"] else [field]
            section["properties"][name] = notes | {
                "anyOf": options + [{"type": "null"}] * ({"type": "null"} not in options)
            }
    return (
        json.dumps({"$schema": "https://json-schema.org/draft/2020-12/schema"} | schema, indent=1, ensure_ascii=False)
        + "\n"
    )


def _key_table(heading, own):
    return f"\n### {heading}\n\n| key | does |\n|---|---|\n" + "".join(
        f"| `{key.shown}` | {key.meaning} |\n" for key in own
    )


def _key_tables():
    groups = keys.by_task(keys.MONITOR) | {"In a study": keys.STUDY, "In the launcher": keys.LAUNCHER}
    return "".join(_key_table(heading, own) for heading, own in groups.items())


def pages():
    tails = {"scenario.md": _sections(Scenario, "", {}), "monitor.md": _key_tables()}
    found = {
        ROOT / "docs" / name: (ROOT / "docs" / name).read_text().partition(MARK)[0] + MARK + tail
        for name, tail in tails.items()
    }
    return found | {ROOT / "docs/scenario.schema.json": json_schema()}


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text)
