"""The pieces of HTML that the report is made of. Each escapes the text that it is given."""

import html
from collections.abc import Iterable, Sequence


def tag(name: str, text: object) -> str:
    return f"<{name}>{html.escape(str(text))}</{name}>"


def note(text: str) -> str:
    return f"<p>{tag('small', text)}</p>"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [[tag("th", cell) for cell in header], *([tag("td", c) for c in row] for row in rows)]
    return "<table>" + "".join(f"<tr>{''.join(line)}</tr>" for line in lines) + "</table>"


def picture(url: str, text: str) -> str:
    return f'<img src="{url}" alt="{html.escape(text)}">'


def folded(label: str, parts: Iterable[str]) -> str:
    """`parts` are HTML already. With none, there is nothing to fold."""
    body = "\n".join(parts)
    return f"<details>{tag('summary', label)}\n{body}</details>" if body else ""
