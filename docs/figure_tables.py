"""Write the manual's tables of columns and of series, from the table of figures.

Run it as `python -m docs.figure_tables`. A test fails if the manual is out of date.
"""

import re
from collections.abc import Iterator
from pathlib import Path

from voltrack.figures.figure import Figure, Unit
from voltrack.figures.table import FIGURES

FOLDER = Path(__file__).parent
_START = "<!-- The next table is written by figure_tables.py. -->\n\n"
_MOST_NAMES = 4  # in a cell


def _names(names: list[str]) -> str:
    quoted = [f"`{name}`" for name in names]
    if len(quoted) > _MOST_NAMES:
        return f"{quoted[0]} … {quoted[-1]}"
    return ", ".join(quoted)


def _sentence(words: str) -> str:
    return f"{words[0].upper()}{words[1:]}."


def _labels(figure: Figure) -> str:
    if figure.unit is Unit.TEXT:
        return "`kind`"
    return ", ".join(f"`{label}`" for label in figure.variants[0].labels)


def _columns() -> Iterator[list[str]]:
    yield ["Columns", "Meaning", "Unit", "Exists"]
    for figure in FIGURES:
        if figure.is_column:
            names = _names([variant.name for variant in figure.variants if variant.is_column])
            words = (figure.exists_in_columns or figure.exists).words
            exists = _sentence(words)
            if figure.exists_in_library not in (None, words):
                exists += f" On a `VolatilityTracker`: {figure.exists_in_library}."
            meaning = f"Only with `--curves`. {figure.help}" if figure.is_curve else figure.help
            yield [names, meaning, figure.unit.value, exists]


def _series() -> Iterator[list[str]]:
    yield ["Series", "Labels", "Meaning", "Unit", "Exists"]
    for figure in FIGURES:
        if figure.metric:
            name = f"`voltrack_{figure.metric}`" + ("" if figure.is_headline else "†")
            exists = _sentence(figure.exists.words)
            yield [name, _labels(figure), figure.help, figure.unit.value, exists]


def _table(rows: Iterator[list[str]]) -> str:
    header = next(rows)
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(cells)} |\n" for cells in lines)


def pages() -> Iterator[tuple[Path, str]]:
    """Each page that has such a table, and the text that the page should have."""
    for name, rows in {"commands.md": _columns(), "metrics.md": _series()}.items():
        before, rest = (FOLDER / name).read_text("utf-8").split(_START)
        after = re.sub(r"\A(\|.*\n)*", "", rest)
        yield FOLDER / name, before + _START + _table(rows) + after


if __name__ == "__main__":
    for path, text in pages():
        path.write_text(text, "utf-8")
