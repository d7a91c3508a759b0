"""A report as HTML, Markdown, LaTeX, CSV or JSON. In each, what a user wrote stays text."""

import base64
import csv
import html
import io
import json
import re
from collections.abc import Sequence

from odtui.formats.tables.writing import inert
from odtui.report.contents import Report
from odtui.report.table import Table
from odtui.store.files import plain

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c; background: white; max-width: 56rem; margin: 2rem auto;
       padding: 0 1rem }
h2 { font-size: 1.1rem; margin: 2rem 0 .4rem }
section { overflow-x: auto }
table { border-collapse: collapse; border-block: 2px solid; font-variant-numeric: tabular-nums }
thead { border-bottom: 1px solid }
th, td { padding: .15rem .7rem; text-align: right; white-space: nowrap }
tbody tr:nth-child(even) { background: #f4f5f7 }
.text { text-align: left }
.note, figcaption { color: #555; font-size: .9rem }
figure { margin: 2rem 0 } img { width: 100% }
"""
_FOLDED_ROWS = 40
_LATEX = {character: f"\\{character}" for character in "&%$#_{}"}
_LATEX |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "[": "{[}", "]": "{]}", "*": "{*}", "\n": " "}
_LATEX |= {"σ": r"$\sigma$", "–": "--", "×": r"$\times$", "²": "$^2$", "³": "$^3$", "°": r"$^\circ$", "√": r"$\surd$"}
_LATEX |= {"Δ": r"$\Delta$", "±": r"$\pm$", "−": "$-$", "µ": r"$\mu$", "…": r"\dots{}"}


def _html_table(table: Table) -> str:
    kinds = [' class="text"' if column.is_text else "" for column in table.shown_columns]

    def row(tag: str, cells: Sequence[str]) -> str:
        inner = "".join(f"<{tag}{kind}>{html.escape(cell)}</{tag}>" for kind, cell in zip(kinds, cells, strict=True))
        return f"<tr>{inner}</tr>\n"

    body = "".join(row("td", cells) for cells in table.texts())
    head = row("th", [column.title for column in table.shown_columns])
    text = f"<table><thead>{head}</thead><tbody>{body}</tbody></table>"
    if len(table.rows) > _FOLDED_ROWS:
        text = f"<details><summary>{len(table.rows):,} rows</summary>{text}</details>"
    if table.note:
        text += f'<p class="note">{html.escape(table.note)}</p>'
    return f"<section><h2>{html.escape(table.title)}</h2>{text}</section>"


def as_html_fragment(report: Report) -> str:
    """The tables and notes alone, in the style of whatever page holds them, such as a notebook."""
    parts = [
        *(f"<p><strong>{html.escape(line)}</strong></p>" for line in report.warnings),
        *(f"<p>{html.escape(line)}</p>" for line in report.lead + report.notes),
        *map(_html_table, report.tables),
    ]
    return "\n".join(parts)


def as_html(report: Report, pictures: Sequence[tuple[str, bytes]] = ()) -> str:
    """A page that needs no other file. `pictures` are captions and PNG data."""
    title = html.escape(report.title)
    parts = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width">',
        f"<title>{title}</title><style>{_STYLE}</style></head><body><h1>{title}</h1>",
        as_html_fragment(report),
    ]
    for caption, data in pictures:
        source = f"data:image/png;base64,{base64.b64encode(data).decode()}"
        caption = html.escape(caption)
        parts.append(f'<figure><img alt="{caption}" src="{source}"><figcaption>{caption}</figcaption></figure>')
    return "\n".join([*parts, "</body></html>\n"])


def _markdown(text: str) -> str:
    text = re.sub(r"([\\`*_\[\]|#~$!])", r"\\\1", " ".join(text.split()))
    return html.escape(text, quote=False)


def as_markdown(report: Report) -> str:
    parts = [f"# {_markdown(report.title)}", *(f"**{_markdown(line)}**" for line in report.warnings)]
    parts += map(_markdown, report.lead + report.notes)
    for table in report.tables:
        titles = [column.title for column in table.shown_columns]
        rows = [[_markdown(cell) for cell in row] for row in (titles, *table.texts())]
        rows.insert(1, [":--" if column.is_text else "--:" for column in table.shown_columns])
        parts += [f"## {table.title}", "\n".join(f"| {' | '.join(row)} |" for row in rows), _markdown(table.note)]
    return "\n\n".join(filter(None, parts)) + "\n"


def _latex(text: str) -> str:
    return re.sub("-(?=-)", "-{}", text).translate(str.maketrans(_LATEX))


def _latex_row(cells: Sequence[str]) -> str:
    return " & ".join(map(_latex, cells)) + r" \\"


def _latex_alignment(table: Table) -> str:
    return "".join("l" if column.is_text else "r" for column in table.shown_columns)


def _latex_head(table: Table) -> list[str]:
    return [r"\toprule", _latex_row([column.title for column in table.shown_columns]), r"\midrule"]


def as_latex_fragment(report: Report) -> str:
    """A report's only table as a bare tabular, to be input where the reader gives it a float and a caption."""
    (table,) = report.tables
    remarks = [f"{report.title}: {table.title}. This needs the package booktabs.", *report.warnings, *report.lead]
    lines = [f"% {_latex(remark)}" for remark in [*remarks, table.note] if remark]
    lines += [rf"\begin{{tabular}}{{{_latex_alignment(table)}}}", *_latex_head(table), *map(_latex_row, table.texts())]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])


def _latex_table(table: Table) -> list[str]:
    caption = _latex(f"{table.title}. {table.note}".strip())
    head = _latex_head(table)
    lines = [rf"\begin{{longtable}}{{{_latex_alignment(table)}}}", rf"\caption{{{caption}}} \\"]
    lines += [*head, r"\endfirsthead", *head, r"\endhead"]
    lines += [_latex_row(cells) for cells in table.texts()]
    return [*lines, r"\bottomrule", r"\end{longtable}", ""]


def as_latex(report: Report) -> str:
    """A whole document, which needs the packages booktabs and longtable."""
    lines = [r"\documentclass{article}", r"\usepackage[T1]{fontenc}", r"\usepackage[margin=2cm]{geometry}"]
    lines += [r"\usepackage{booktabs,longtable}", r"\begin{document}", rf"\section*{{{_latex(report.title)}}}"]
    lines += [rf"\textbf{{{_latex(line)}}}" + "\n" for line in report.warnings]
    lines += [_latex(line) + "\n" for line in report.lead + report.notes]
    for table in report.tables:
        lines += _latex_table(table)
    return "\n".join([*lines, r"\end{document}", ""])


def as_csv(report: Report) -> str:
    """Every table in one rectangle, told apart by the first column, with all digits."""
    rows = [{"table": table.name, **row} for table in report.tables for row in plain(table.values())]
    text = io.StringIO()
    header = list(dict.fromkeys(key for row in rows for key in row))
    writer = csv.DictWriter(text, header, lineterminator="\n")
    writer.writeheader()
    writer.writerows({key: inert(value) for key, value in row.items()} for row in rows)
    return text.getvalue()


def as_json(report: Report) -> str:
    tables = {table.name: table.values() for table in report.tables}
    return json.dumps(plain(report.summary | {"tables": tables}), indent=2) + "\n"
