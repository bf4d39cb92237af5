"""Tables of random shapes, with hostile names, are read rightly or refused, and never misread."""

import numpy as np
import polars as pl
import pytest

from tests.support.examples import examples
from voltrack.errors import InputError
from voltrack.io.files.options import FileFormat
from voltrack.io.files.reader import read_file

WORDS = "T LOW DAY OPEN C R O L ALL NOW KEY CASH BID ASK VOL MID NAV PX RET TS DT BP NA ID".split()
PHRASES = ["Mid Cap", "AAA Index", "High Yield", "Low Vol", "T. Rowe Price", "Open Text", "Stock A"]
PLAIN = ["AAPL", "MSFT", "XOM", "GE", "KO", "7203"]
BAR_NAMES = [
    ("Open", "High", "Low", "Close"),
    ("o", "h", "l", "c"),
    ("Açılış", "Yüksek", "Düşük", "Kapanış"),
    ("เปิด", "สูงสุด", "ต่ำสุด", "ปิด"),
    ("Mở cửa", "Cao nhất", "Thấp nhất", "Đóng cửa"),
    ("avaus", "ylin", "alin", "viimeisin"),
]
DAYS = np.busday_offset("2021-03-01", np.arange(700))


class Market:
    """Random columns of one table."""

    def __init__(self, seed):
        self.random = np.random.default_rng(seed)
        self.size = int(self.random.choice([40, 90, 700]))
        self.days = DAYS[: self.size]

    def pick(self, choices, count=None):
        if count is None:
            return choices[self.random.integers(len(choices))]
        return [choices[i] for i in self.random.permutation(len(choices))[:count]]

    def bars(self):
        """Open, high, low and close."""
        level = self.pick([0.8, 20.0, 100.0, 30_000.0])
        sd = self.pick([0.002, 0.01, 0.03])
        steps = self.random.normal(0, sd / 3, (self.size, 9))
        paths = level * np.exp(steps.ravel().cumsum().reshape(steps.shape))
        return np.round([paths[:, 0], paths.max(axis=1), paths.min(axis=1), paths[:, -1]], 5)

    def time(self):
        epochs = self.days.astype("datetime64[s]").astype(int)
        parts = [[int(part) for part in str(day).split("-")] for day in self.days]
        return self.pick(
            [
                {self.pick(["Date", "วันที่", "snapped_at"]): self.days},
                {self.pick(["time", "Open time", "mts"]): 1000 * epochs},
                {self.pick(["date", "ngay"]): [10_000 * y + 100 * m + d for y, m, d in parts]},
                dict(zip(self.pick([("year", "mon", "day"), ("năm", "tháng", "ngày")]),
                         np.transpose(parts), strict=True)),
            ]
        )  # fmt: skip

    def clutter(self):
        """Columns that are no series, some with names that suggest a role."""
        volumes = np.round(self.random.lognormal(12, 0.7, self.size))
        rare = np.where(self.random.random(self.size) < 0.03, 2.0, 0.0)
        kinds = {
            "Volume": volumes,
            "Quote asset volume": volumes * 1.37,
            "khối lượng": volumes + 5,
            "Stock Splits": rare,
            "Price flag": self.random.integers(0, 3, self.size),
            "Last size": self.random.choice([1, 100, 200, 5000], self.size),
        }
        return {name: kinds[name] for name in self.pick(list(kinds), self.random.integers(0, 4))}

    def shuffled(self, columns):
        return {name: columns[name] for name in self.pick(list(columns), len(columns))}

    def wide(self):
        names = self.pick(PLAIN, 2) + self.pick(WORDS + PHRASES, self.random.integers(1, 6))
        series = self.shuffled({name: self.bars()[3] for name in names})
        if self.random.random() < 0.3:
            series = {name: self.random.normal(0, 0.01, self.size) for name in series}
        return pl.DataFrame(self.time() | series), series

    def single(self):
        bars = self.bars()
        fields = self.shuffled(dict(zip(self.pick(BAR_NAMES), bars, strict=True)) | self.clutter())
        return pl.DataFrame(self.time() | fields), {"file": bars[3]}

    def long(self):
        time = self.time()
        titles = self.pick(BAR_NAMES)
        label = self.pick(["symbol", "Ticker", "Name", "mã"])
        bars = {name: self.bars() for name in self.pick(WORDS[:-2] + PLAIN[:-1], 3)}
        frames = [
            pl.DataFrame(time | {label: name} | dict(zip(titles, own, strict=True)))
            for name, own in bars.items()
        ]
        table = pl.concat(frames)
        table = table.sort(list(time), maintain_order=True) if self.random.random() < 0.5 else table
        return table, {name: own[3] for name, own in bars.items()}


@pytest.mark.parametrize("shape", ["wide", "single", "long"])
def test_a_table_is_read_rightly_or_refused(tmp_path, shape):
    refused = []
    seeds = range(examples(80))
    for seed in seeds:
        market = Market(seed)
        table, expected = getattr(market, shape)()
        (table.reverse() if seed % 3 == 0 else table).write_csv(tmp_path / "file.csv")
        try:
            ticks = read_file(str(tmp_path / "file.csv"), FileFormat()).ticks
        except InputError as error:
            assert "--" in str(error), seed
            refused.append(seed)
            continue
        assert set(ticks.symbols) == set(expected), (seed, table.columns)
        for code, name in enumerate(ticks.symbols):
            own = ticks.codes == code
            assert ticks.values[own].tolist() == expected[name].tolist(), (seed, table.columns)
            assert (ticks.times[own].astype("datetime64[us]") == market.days).all(), seed
    assert len(refused) <= 0.05 * 80
