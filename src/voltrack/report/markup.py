"""The pieces of HTML that the report is made of. Each escapes the text that it is given."""

import html
from collections.abc import Iterable, Sequence


class Html(str):
    """Markup that the report made itself, and that `tag` therefore does not escape."""


def tag(name: str, text: object) -> str:
    body = text if isinstance(text, Html) else html.escape(str(text))
    return f"<{name}>{body}</{name}>"


def note(text: str) -> str:
    return f"<p>{tag('small', text)}</p>"


def _row(cell_tag: str, cells: Iterable[object]) -> str:
    body = "".join(tag(cell_tag, cell) for cell in cells)
    return f"<tr>{body}</tr>"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [_row("th", header)]
    lines += [_row("td", row) for row in rows]
    return f"<table>{''.join(lines)}</table>"


def picture(url: str, text: str) -> str:
    return f'<img src="{url}" alt="{html.escape(text)}">'


def folded(label: str, parts: Iterable[str]) -> str:
    """A section that opens on a click, or "" if it is empty. `parts` must already be HTML."""
    body = "\n".join(parts)
    return f"<details>{tag('summary', label)}\n{body}</details>" if body else ""
