"""The report's charts, as images. They hold no text from users, which matplotlib would parse."""

import base64
import io
import math
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib import dates, ticker
from matplotlib.figure import Figure

from voltrack.kernels.limits import DAY, NO_TIME
from voltrack.kernels.numeric.jit import Ints
from voltrack.offline.atv import AtvGarchFit
from voltrack.offline.curves import Curves
from voltrack.portfolio.backtest import Score

SYMBOLS = {"omega": "ω", "alpha_1": "α", "beta_1": "β"}
_BLUE = "#1f62b8"
_BAND = "#b9d2f2"
_PALE = "#e4edfa"
_RED = "#c62839"
_ORANGE = "#c76a00"
_GREY = "#56606d"
_PURPLE = "#7a3fb0"
_TITLES = {"omega": "ω, the intercept", "alpha_1": "α, the reaction", "beta_1": "β, the memory"}
_MOST_POINTS = 20_000

# For each change alarm: its direction, and the position on the chart where the change began.
Marks = Sequence[tuple[int, int]]


def _panels(count: int, height: float, times: Ints) -> tuple[Figure, Any, Any]:
    """A figure, its axes, and the x of each return."""
    figure = Figure(figsize=(10.0, height), layout="constrained")
    row = figure.subplots(1, count, squeeze=False)[0]
    is_dated = bool((times != NO_TIME).all())
    for axes in row:
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=8, colors=_GREY)
        axes.yaxis.set_major_formatter(ticker.FormatStrFormatter("%.3g"))
        axes.margins(x=0.0)
        if is_dated:
            locator = dates.AutoDateLocator(minticks=3, maxticks=7 if count > 1 else 12)
            axes.xaxis.set_major_locator(locator)
            axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
        else:
            axes.set_xlabel("return number", fontsize=8, color=_GREY)
    return figure, row, times.astype("datetime64[us]") if is_dated else np.arange(len(times)) + 1


def _image(figure: Figure) -> str:
    """The figure as a data URL."""
    if figure.axes[0].get_legend_handles_labels()[0]:
        handles = figure.axes[0].get_legend_handles_labels()
        figure.legend(*handles, loc="outside upper left", ncols=7, frameon=False, fontsize=8)
    out = io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "voltrack"}):  # the same bytes on every run
        figure.savefig(out, format="svg", dpi=170, metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(out.getvalue()).decode()


def _mark(axes: Any, x: Any, marks: Marks) -> None:
    along_top = {"transform": axes.get_xaxis_transform(), "color": _PURPLE, "clip_on": False}
    for direction, marker, word in ((1, "^", "rise"), (-1, "v", "fall")):
        if at := [position for sign, position in marks if sign == direction]:
            axes.vlines(x[at], 0.0, 1.0, lw=0.6, alpha=0.5, **along_top)
            axes.plot(x[at], [1.0] * len(at), marker, ms=5, label=f"alarm: {word}", **along_top)


def _thinned(count: int, most: int) -> slice:
    """A slice that takes at most `most` evenly spaced points out of `count`."""
    return slice(None, None, math.ceil(count / most))


def returns(rows: Any, noun: str, marks: Marks) -> str:
    """Chart rows of `days.SCORED` with their forecasts. `noun` is the legend of the dots."""
    risk = rows["value_at_risk"][:, 0]
    short_risk = rows["short_value_at_risk"][:, 0]
    size = 1.8 if len(rows) > 1000 else 3.0
    figure, (axes,), x = _panels(1, 3.2, rows["time"])
    some = _thinned(len(rows), _MOST_POINTS)
    band = 2.0 * np.sqrt(rows["variance"][some])
    hit = (-rows["return"] > risk) | (rows["return"] > short_risk)
    style = {"linewidth": 0, "rasterized": True}
    axes.fill_between(
        x[some], -band, band, color=_BAND, label="±2 forecast standard deviations", **style
    )
    axes.plot(x[some], rows["return"][some], ".", color=_GREY, ms=size, label=noun, **style)
    axes.plot(x[some], -risk[some], color=_BLUE, lw=0.7, label="1% VaR, long", rasterized=True)
    axes.plot(
        x[some], short_risk[some], color=_ORANGE, lw=0.7, label="1% VaR, short", rasterized=True
    )
    axes.plot(
        x[hit], rows["return"][hit], "o", color=_RED, ms=size + 1.7, label="VaR breach", **style
    )
    _mark(axes, x, marks)
    return _image(figure)


def gain(rows: Any) -> str:
    figure, (axes,), x = _panels(1, 1.9, rows["time"])
    some = _thinned(len(x), 2000)
    axes.axhline(0.0, color=_GREY, lw=0.6)
    label = "QLIKE saved against the EWMA, summed: rising is better"
    axes.plot(x[some], rows["gain"][some], color=_BLUE, label=label)
    return _image(figure)


def book_gains(scores: Sequence[Score]) -> str:
    """Chart a book's gain on each scored day, with the VaR of the day before."""
    days, gains, risks = map(np.array, zip(*scores, strict=True))
    is_breach = np.array([score.is_breach for score in scores])
    size = 1.8 if len(scores) > 1000 else 3.0
    figure, (axes,), x = _panels(1, 3.2, days * DAY)
    axes.margins(x=0.005)
    axes.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.12g}"))
    style = {"linewidth": 0, "rasterized": True}
    axes.plot(x, gains, ".", color=_GREY, ms=size, label="a day's gain", **style)
    axes.plot(x, -risks, color=_BLUE, lw=0.7, label="1% VaR", rasterized=True)
    axes.plot(
        x[is_breach], gains[is_breach], "o", color=_RED, ms=size + 1.7, label="VaR breach", **style
    )
    return _image(figure)


def curves(fit: Curves, times: Ints, constants: dict[str, float], marks: Marks) -> str:
    figure, row, every_x = _panels(len(fit.params), 2.9, times)
    x = every_x[fit.positions]
    for axes, (name, values) in zip(row, fit.params.items(), strict=True):
        axes.set_title(_TITLES[name], fontsize=10, loc="left")
        axes.plot(x, values, color=_BLUE, label="estimate")
        if name in fit.bias:
            corrected = values - fit.bias[name]
            axes.plot(x, corrected, color=_BLUE, ls=":", lw=1.1, label="less its bias")
        low, high = np.nan_to_num(
            [fit.band_lower[name], fit.band_upper[name]], posinf=1e9, neginf=-1e9
        )
        level = "95%" if fit.bias else "nominal 95%"
        axes.fill_between(x, low, high, color=_PALE, lw=0, label=f"{level}, whole curve")
        inner = np.clip([fit.lower[name], fit.upper[name]], low, high)
        axes.fill_between(x, *inner, color=_BAND, lw=0, label=f"{level}, one date")
        if name in constants:
            axes.axhline(constants[name], color=_ORANGE, ls="--", lw=1.2, label="constant model")
        _mark(axes, every_x, marks)
        # Where the data cannot identify a parameter, its band is so wide that it would flatten the
        # rest of the chart. So the axis follows the usual width of the band.
        width = 1.3 * np.quantile(high - values, 0.75)
        bottom = max(low.min(), values.min() - 1.3 * np.quantile(values - low, 0.75))
        axes.set_ylim(
            bottom if values.min() < 0.0 else max(bottom, 0.0),
            min(high.max(), values.max() + width) + 1e-300,
        )
    return _image(figure)


def intercept(fit: AtvGarchFit, times: Ints) -> str:
    figure, (axes,), x = _panels(1, 1.9, times)
    axes.plot(x, fit.intercept, color=_BLUE, label="the intercept")
    axes.set_ylim(0.0, 1.1 * fit.intercept.max())
    return _image(figure)
