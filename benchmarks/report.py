"""Prints a suite's tables as they fill, and saves them as Markdown, JSON and charts."""

import json
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

Cell = str | float
FIGURE = re.compile(r"-?[\d,]+(\.\d+)?")


@dataclass
class Table:
    header: Sequence[str]
    rows: list[Sequence[str]] = field(default_factory=list)

    def lines(self) -> list[str]:
        return [line(self.header), "|---" * len(self.header) + "|", *map(line, self.rows)]

    def records(self) -> list[dict[str, Cell]]:
        return [dict(zip(self.header, map(value, row), strict=True)) for row in self.rows]

    def times(self) -> list[str]:
        """The columns in the first unit of time that any has."""
        in_unit = ([name for name in self.header if name.endswith(u)] for u in (", s", ", ms"))
        return next((names for names in in_unit if names), [])


def line(cells: Sequence[str]) -> str:
    return f"| {' | '.join(cells)} |"


def value(cell: str) -> Cell:
    return float(cell.replace(",", "")) if FIGURE.fullmatch(cell) else cell


def draw(table: Table, path: Path) -> None:
    """A panel of bars for each row, since the rows' times may differ by orders of magnitude."""
    columns, records = table.times(), table.records()
    labels = table.header[: table.header.index(columns[0])]
    figure = Figure(figsize=(7, len(records) * (0.35 + 0.2 * len(columns))), layout="constrained")
    panels = figure.subplots(len(records), squeeze=False)[:, 0]
    for panel, record, row in zip(panels, records, table.rows, strict=True):
        cells = dict(zip(table.header, row, strict=True))
        timed = [name for name in columns if isinstance(record[name], float)]
        names, unit = [name.rsplit(", ", 1)[0] for name in timed], columns[0].rsplit(", ", 1)[1]
        colours = ["#3257c8" if name.startswith("Asterism") else "#a9b0bd" for name in names]
        bars = panel.barh(names, [record[name] for name in timed], color=colours)
        panel.bar_label(bars, [f"{cells[name]} {unit}" for name in timed], padding=3)
        panel.set_title(", ".join(cells[name] for name in labels), loc="left", size=10, weight=700)
        panel.set(xticks=[], frame_on=False, xmargin=0.12)
        panel.tick_params(length=0)
        panel.invert_yaxis()
    # Text stays text, and the same figures give the same file.
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "asterism"}):
        figure.savefig(path, metadata={"Date": None, "Creator": None})


class Report:
    """Writes `stem.md` and `stem.json`, and a chart for each table that has times."""

    def __init__(self, stem: Path) -> None:
        self.stem = stem
        self.tables: list[Table] = []

    def table(self, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
        table = Table(header)
        print("", *table.lines(), sep="\n")
        for row in rows:
            table.rows.append(row)
            print(line(row), flush=True)
        self.tables.append(table)
        self.stem.parent.mkdir(parents=True, exist_ok=True)
        text = "\n\n".join("\n".join(each.lines()) for each in self.tables)
        self.stem.with_suffix(".md").write_text(text + "\n")
        records = [each.records() for each in self.tables]
        self.stem.with_suffix(".json").write_text(json.dumps(records, indent=1) + "\n")
        if table.times():
            draw(table, self.stem.with_name(f"{self.stem.name}-{len(self.tables)}.svg"))
