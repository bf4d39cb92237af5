"""A heat map of correlations, as SVG. Its labels are escaped text, and its cells are one image."""

import base64
import html
import io
from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib import colormaps, image
from scipy.cluster import hierarchy

from voltrack.kernels.numeric.jit import Floats

MOST_SYMBOLS = 120  # the labels of more could not be read
_MOST_WITH_NUMBERS = 20
_WIDTH = 900.0  # pixels, of all the cells together
_LARGEST_CELL = 56.0
_LONGEST_LABEL = 24  # characters
_LETTER = 0.68  # a capital letter's usual width, as a share of its size
_KEY_WIDTH = 200.0
_KEY_HEIGHT = 44.0


def alike_together(correlation: Floats) -> list[int]:
    """An order of the symbols in which those that move together are neighbours."""
    if len(correlation) < 3:
        return list(range(len(correlation)))
    distances = np.sqrt(np.maximum(1.0 - correlation[np.triu_indices(len(correlation), 1)], 0.0))
    tree = hierarchy.linkage(distances, "average", optimal_ordering=True)
    return [int(leaf) for leaf in hierarchy.leaves_list(tree)]


def _pixels(values: Floats, x: float, y: float, width: float, height: float) -> str:
    """An image with one pixel for each value, from blue at -1 to red at 1."""
    out = io.BytesIO()
    colours = colormaps["RdBu_r"]((values + 1.0) / 2.0, bytes=True)
    image.imsave(out, colours, format="png", metadata={"Software": "voltrack"})
    return (
        f'<image x="{x:.1f}" y="{y:.1f}" width="{width:.1f}" height="{height:.1f}" '
        'preserveAspectRatio="none" style="image-rendering: pixelated" '
        f'href="data:image/png;base64,{base64.b64encode(out.getvalue()).decode()}"/>'
    )


def _text(text: str, x: float, y: float, anchor: str, attributes: str = "") -> str:
    place = f'x="{x:.1f}" y="{y:.1f}" dy="0.35em" text-anchor="{anchor}"'
    return f"<text {place} {attributes}>{html.escape(text)}</text>"


def _shortened(symbol: str) -> str:
    return symbol if len(symbol) <= _LONGEST_LABEL else symbol[: _LONGEST_LABEL - 1] + "…"


def _numbers(correlation: Floats, margin: float, cell: float) -> Iterator[str]:
    for (row, column), value in np.ndenumerate(correlation):
        x = margin + (column + 0.5) * cell
        y = margin + (row + 0.5) * cell
        yield _text(f"{value:z.2f}", x, y, "middle", 'fill="#fff"' if abs(value) > 0.6 else "")


def _key(left: float, top: float) -> Iterator[str]:
    yield _pixels(np.linspace(-1.0, 1.0, 101)[None], left, top + 12.0, _KEY_WIDTH, 10.0)
    for share, label in ((0.0, "−1"), (0.5, "0"), (1.0, "+1")):
        yield _text(label, left + share * _KEY_WIDTH, top + 33.0, "middle", 'font-size="12"')


def heat_map(symbols: Sequence[str], correlation: Floats) -> str:
    order = alike_together(correlation)
    labels = [_shortened(symbols[i]) for i in order]
    correlation = correlation[np.ix_(order, order)]
    cell = min(_WIDTH / len(labels), _LARGEST_CELL)
    side = cell * len(labels)
    font = min(cell, 13.0)
    margin = 12.0 + _LETTER * font * max(map(len, labels))

    parts = [_pixels(correlation, margin, margin, side, side)]
    for i, label in enumerate(labels):
        middle = margin + (i + 0.5) * cell
        parts.append(_text(label, margin - 4.0, middle, "end"))
        parts.append(_text(label, 4.0 - margin, middle, "start", 'transform="rotate(-90)"'))
    if len(labels) <= _MOST_WITH_NUMBERS:
        parts += _numbers(correlation, margin, cell)
    parts += _key(margin, margin + side)
    width = margin + max(side, _KEY_WIDTH) + 12.0
    height = margin + side + _KEY_HEIGHT
    return (
        f'<svg role="img" aria-label="A heat map of the correlations" width="{width:.0f}" '
        f'viewBox="0 0 {width:.0f} {height:.0f}" font-size="{font:.1f}" style="max-width: 100%">'
        f"{''.join(parts)}</svg>"
    )
