"""Write the manual's tables of columns and of series, from the tables of figures.

Run it as `python -m docs.figure_tables`. A test fails if the manual is out of date.
"""

import re
from collections.abc import Iterator
from pathlib import Path

from voltrack.figures.books import BOOK_FIGURES, CONTRIBUTION_HELP, CONTRIBUTION_METRIC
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


def _book_columns() -> Iterator[list[str]]:
    yield ["Columns", "Meaning", "Unit"]
    for figure in BOOK_FIGURES:
        yield [
            _names([variant.name for variant in figure.variants]),
            figure.help,
            figure.unit.value,
        ]


def _book_series() -> Iterator[list[str]]:
    yield ["Series", "Labels", "Meaning", "Unit"]
    for figure in BOOK_FIGURES:
        if figure.metric:
            labels = _names(list(figure.variants[0].labels))
            yield [f"`voltrack_{figure.metric}`", labels, figure.help, figure.unit.value]
    yield [f"`voltrack_{CONTRIBUTION_METRIC}`", "`symbol`", CONTRIBUTION_HELP, Unit.MONEY.value]


def _table(rows: Iterator[list[str]]) -> str:
    header = next(rows)
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(cells)} |\n" for cells in lines)


def pages() -> Iterator[tuple[Path, str]]:
    """Each page that has such tables, and the text that the page should have."""
    tables = {
        "commands.md": [_columns(), _book_columns()],
        "metrics.md": [_series(), _book_series()],
    }
    for name, in_order in tables.items():
        text, *parts = (FOLDER / name).read_text("utf-8").split(_START)
        for rows, part in zip(in_order, parts, strict=True):
            text += _START + _table(rows) + re.sub(r"\A(\|.*\n)*", "", part)
        yield FOLDER / name, text


if __name__ == "__main__":
    for path, text in pages():
        path.write_text(text, "utf-8")
