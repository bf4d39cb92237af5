"""A file's history as OpenMetrics text, which promtool turns into Prometheus's blocks.

The format needs all samples of a series together, and all series of a metric together. But samples
are made in the order of time. They are sorted through a temporary file, so memory stays bounded.
"""

import re
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import IO, NamedTuple

import numpy as np

from voltrack.batch.history import Samples, samples
from voltrack.engine.day_returns import READING_DETAIL
from voltrack.engine.settings import ModelSettings
from voltrack.engine.ticks import TickBatch
from voltrack.errors import InputError
from voltrack.figures.exposition import escaped, kind_of, number_formatter
from voltrack.figures.figure import Labels
from voltrack.figures.series import symbol_series
from voltrack.kernels.ensemble.summary import SUMMARY
from voltrack.kernels.numeric.jit import Floats

_HEAD = 3 * 3600  # the seconds that a running Prometheus may not yet have put in blocks


class HistorySettings(NamedTuple):
    """Which samples are written, and with which labels besides their own."""

    step: int  # seconds
    labels: Labels
    headline: bool


def _families(headline: bool) -> list[tuple[str, str, list[Labels]]]:
    """Each name, with its help and the labels of its columns."""
    series = symbol_series(
        np.zeros(0, SUMMARY), np.zeros(0, READING_DETAIL), headline, with_text=False
    )
    return [(name, text, [own for own, _ in values]) for name, text, values in series]


def parse_labels(pairs: Sequence[str]) -> Labels:
    """From NAME=VALUE. The job is voltrack unless it is given, and an empty value is no label."""
    taken = {"symbol"}.union(*(own for *_, columns in _families(False) for own in columns))
    labels = {"job": "voltrack"}
    for pair in pairs:
        found = re.fullmatch(r"(?!__)([a-zA-Z_][a-zA-Z0-9_]*)=([^\ud800-\udfff]*)", pair)
        if not found:
            raise InputError(f"--label {pair!r} is not a name and a value, such as job=voltrack")
        if found[1] in taken:
            raise InputError(f"--label cannot set {found[1]}, which the series have already")
        labels[found[1]] = found[2]
    return {name: value for name, value in labels.items() if value}


class _Spool:
    """Samples in a file, which are written a piece at a time and read a column at a time."""

    def __init__(self, file: IO[bytes], pieces: Iterable[Samples], headline: bool) -> None:
        self._file = file
        self._pieces: list[tuple[str, int, int]] = []  # the symbol, the offset and the rows
        self.last_second = 0
        for symbol, seconds, summaries, details in pieces:
            series = symbol_series(summaries, details, headline, with_text=False)
            columns = [column for *_, values in series for _, column in values]
            self._pieces.append((symbol, file.tell(), len(seconds)))
            file.write(np.array([seconds, *columns], np.float64).tobytes())
            self.last_second = max(self.last_second, int(seconds[-1]))
        file.flush()

    def _read(self, offset: int, rows: int, column: int) -> Floats:
        self._file.seek(offset + 8 * rows * column)
        return np.frombuffer(self._file.read(8 * rows), np.float64)

    def column(self, number: int) -> Iterator[tuple[str, Floats, Floats]]:
        """For each piece: its symbol, its times and its values."""
        for symbol, offset, rows in self._pieces:
            yield symbol, self._read(offset, rows, 0), self._read(offset, rows, 1 + number)


def _lines(name: str, labels: Labels, seconds: Floats, values: Floats) -> bytes:
    pairs = ",".join(f'{key}="{escaped(label)}"' for key, label in sorted(labels.items()))
    start = f"voltrack_{name}{{{pairs}}}"
    format_number = number_formatter(values)
    known = ~np.isnan(values)
    rows = zip(values[known].tolist(), seconds[known].astype(np.int64).tolist(), strict=True)
    return "".join(
        [f"{start} {format_number(value)} {second}\n" for value, second in rows]
    ).encode()


def _text(spool: _Spool, history: HistorySettings) -> Iterator[bytes]:
    number = 0
    for name, text, columns in _families(history.headline):
        family = f"voltrack_{name.removesuffix('_total')}"
        yield f"# HELP {family} {text}\n# TYPE {family} {kind_of(name)}\n".encode()
        for own in columns:
            for symbol, seconds, values in spool.column(number):
                yield _lines(name, history.labels | own | {"symbol": symbol}, seconds, values)
            number += 1
    yield b"# EOF\n"


def as_openmetrics(
    ticks: TickBatch,
    settings: ModelSettings,
    history: HistorySettings,
    warn: Callable[[str], object],
    on_ticks: Callable[[int], object],
) -> Iterator[bytes]:
    pieces = samples(ticks, settings, history.step, warn, on_ticks)
    try:
        with tempfile.TemporaryFile() as file:
            spool = _Spool(file, pieces, history.headline)
            if spool.last_second > time.time() - _HEAD:
                warn(
                    "the file ends less than 3 hours ago, or in the future: "
                    "Prometheus may drop live samples from before its end"
                )
            yield from _text(spool, history)
    except OSError as error:
        raise InputError(
            f"cannot keep samples in a temporary file: {error.strerror}. "
            "Set TMPDIR to a folder with room, or choose a longer --step"
        ) from None
