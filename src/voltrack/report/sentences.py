"""What each result means, in plain words. All of it is text, which the page escapes."""

import math
from typing import Any

import numpy as np

from voltrack.io import epochs
from voltrack.kernels.ensemble.time.trading_days import SHORTEST_DAY
from voltrack.kernels.limits import NO_TIME
from voltrack.kernels.numeric.jit import Ints
from voltrack.offline.atv import AtvGarchFit
from voltrack.offline.constancy import ConstancyTest
from voltrack.offline.pattern import FEWEST_DAYS, Pattern
from voltrack.offline.stationarity import StationarityTest
from voltrack.report.analysis import NextEvent
from voltrack.report.shifts import Shift, shifts_of

SIGNIFICANCE = 0.05
RIVALS = {"day": "a daily EWMA", "return": "an EWMA"}
_SHARE_WORTH_TELLING = 0.01
_MEANINGS = {
    "omega": "the base level of the variance",
    "alpha_1": "the reaction to a large return",
    "beta_1": "the memory of past variance",
}


def when(times: Ints, position: int) -> str:
    text = epochs.to_text(times[[position]])[0]
    if text is None:
        return f"return {position % len(times) + 1:,}"
    return text[:10] if text.endswith("T00:00:00Z") else f"{text[:16].replace('T', ' ')} UTC"


def pvalue(value: float) -> str:
    if math.isnan(value):
        return "none"
    return "< 0.001" if value < 0.001 else f"{value:.3f}"


def constancy(test: ConstancyTest, name: str) -> str:
    if test.pvalues[name] < SIGNIFICANCE:
        return f"Changed: {_MEANINGS[name]} moved by more than noise explains."
    return f"No clear change: the moves in {_MEANINGS[name]} could be noise."


def changed(test: ConstancyTest) -> str:
    moved = [_MEANINGS[name] for name, p in test.pvalues.items() if p < SIGNIFICANCE]
    if not moved:
        return "No parameter clearly changed: the moves in their curves could be noise."
    return f"Changed by more than noise explains: {'; '.join(moved)}."


def adjustment(pattern: Pattern) -> str:
    gaps = ", ".join(counted(count, kind[:-1]) for kind, count in pattern.gaps.items() if count)
    of_gaps = f"Each return after a gap was scaled down to a usual one ({gaps}). " if gaps else ""
    if not pattern.time_of_day:
        return (
            f"{of_gaps}The daily pattern is still in these returns, as it takes {FEWEST_DAYS} days "
            "to estimate. It can pass for persistence, or for a change."
        )
    if pattern.summer_time is None:
        summer = ""
    elif pattern.summer_time == "the open":
        summer = ", and moves with the market's open"
    else:
        summer = f", and follows summer time in {pattern.summer_time}"
    return (
        "The daily pattern was taken out before the fits and tests. It was estimated from the "
        f"same returns{summer}. {of_gaps}So ω is that of an average time of day."
    )


def alarm(direction: int) -> str:
    return "rose" if direction > 0 else "fell"


def beta_is_zero(test: ConstancyTest) -> str:
    if test.pvalues["beta_1"] < SIGNIFICANCE:
        return "β is not 0 throughout, so tvGARCH describes these returns better than tvARCH."
    return "Once the other parameters may move, there is no clear need for β: tvARCH may do."


def _dated_shift(shift: Shift, times: Ints) -> str:
    position = round(shift.location * (len(times) - 1))
    text = f"{alarm(shift.direction)} around {when(times, position)}"
    return f"{text} (by less than its standard error)" if shift.is_within_error else text


def _undated_shift(shift: Shift) -> str:
    verb = "risen" if shift.direction > 0 else "fallen"
    end = "end" if shift.location > 0.5 else "start"
    size = " The shift is also smaller than its standard error." if shift.is_within_error else ""
    return (
        f"The level of volatility may have {verb}, but this shift has no date: the fit puts it at "
        f"the {end} of the sample, or within its error of the {end}. A slow drift looks like "
        f"this.{size}"
    )


def transitions(fit: AtvGarchFit, times: Ints) -> str:
    if not fit.transitions:
        return "No lasting shift in the level of volatility is found."
    shifts = shifts_of(fit)
    parts = []
    if dated := [_dated_shift(shift, times) for shift in shifts if shift.is_dated]:
        parts.append(f"The level of volatility {', and '.join(dated)}.")
    parts += [_undated_shift(shift) for shift in shifts if not shift.is_dated]
    if fit.tests[-1].robust_pvalue < SIGNIFICANCE:
        parts.append("There may be more shifts.")
    return " ".join(parts)


def stationarity(test: StationarityTest) -> str:
    if test.explosive:
        sure = "Explosive" if test.pvalue < SIGNIFICANCE else "Possibly explosive"
        return f"{sure}: shocks build up. ω and the long-run variance cannot be estimated."
    if test.pvalue > 1.0 - SIGNIFICANCE:
        verdict = "Stationary: shocks fade."
    else:
        verdict = "Probably stationary, but an explosive regime cannot be ruled out."
    if test.long_run_variance is None:
        verdict += " There is no finite long-run variance."
    return verdict


def amount(value: float, is_decimal: bool) -> str:
    """As a percentage if the unit is known, and otherwise in the unit of the returns."""
    if not is_decimal:
        return f"{value:.3g}"
    percent = float(f"{100 * value:.3g}")  # rounded first, so that 1230% has no exponent
    return f"{percent:g}%"


def counted(count: int, noun: str) -> str:
    ending = "" if count == 1 else "s"
    return f"{count:,} {noun}{ending}"


def loss(value: float, is_decimal: bool, short: bool) -> str:
    """As a share of the position's value if the unit is known, and otherwise as a return."""
    if is_decimal:
        value = float(np.expm1(value) if short else -np.expm1(-value))
    return amount(value, is_decimal)


def _position(figures: dict[str, float], is_decimal: bool, short: bool) -> str:
    prefix = "daily_short_" if short else "daily_"
    risk = loss(figures[f"{prefix}value_at_risk_1pct"], is_decimal, short)
    mean = loss(figures[f"{prefix}expected_shortfall_2_5pct"], is_decimal, short)
    unit = "of the position's value" if is_decimal else "in the unit of the returns"
    return (
        f"For a {'short' if short else 'long'} position, the 1% VaR is a loss of {risk} {unit}, "
        f"and the 2.5% expected shortfall is {mean}."
    )


def next_day(figures: dict[str, float], is_decimal: bool) -> list[str]:
    annual = amount(figures["daily_annualized_volatility"], is_decimal)
    daily = amount(figures["daily_variance"] ** 0.5, is_decimal)
    volatility = f"The next day's volatility is {annual} annualised, or {daily} in the day."
    share = figures["daily_scheduled_variance"] / figures["daily_variance"]
    if share >= _SHARE_WORTH_TELLING:
        volatility += f" Scheduled events and holidays make up {share:.0%} of that day's variance."
    return [
        volatility,
        _position(figures, is_decimal, short=False),
        _position(figures, is_decimal, short=True),
    ]


def next_event(event: NextEvent, is_decimal: bool) -> str:
    date = when(np.array([event.time]), 0)
    move = amount(event.variance**0.5, is_decimal)
    if event.has_begun:
        text = f"The event “{event.kind}” of {date} may not be over. It is still expected to add"
    else:
        text = f"The next scheduled event is “{event.kind}”, on {date}. It is expected to add"
    text += f" a typical move of {move}, up or down."
    if not math.isnan(event.usual_days):
        text += f" That is as much variance as {event.usual_days:.1f} usual days."
    return text


def why_no_day(times: Ints) -> str:
    if times[-1] == NO_TIME:
        return (
            "There is no forecast for a day, as the returns have no timestamps. If each is a "
            "day's, give --ticks-per-year 252."
        )
    if np.median(np.diff(times[-30:])) >= SHORTEST_DAY:
        return "There is no forecast for a day, as the returns are more than a day apart."
    return "There is no forecast for a day, as no whole trading day has been seen."


def shocks(count: int) -> str:
    verb = "looks" if count == 1 else "look"
    return f"{counted(count, 'return')} {verb} like a wrong print or a split."


def record(backtest: dict[str, Any], noun: str) -> str:
    """How the tracker did in a backtest. `noun` is "day" or "return"."""
    gain = backtest["ewma_qlike"] - backtest["qlike"]
    risk = backtest["value_at_risk"][0]
    short_risk = backtest["short_value_at_risk"][0]
    count = backtest[f"{noun}s"]
    return (
        f"Over {counted(count, noun)}, the tracker forecast "
        f"{'better' if gain > 0 else 'worse'} than {RIVALS[noun]}, by {abs(gain):.3g} in mean "
        f"QLIKE. The 1% VaR was breached on {risk['rate']:.2%} of them. {breaches(risk, count)} "
        f"The short VaR was breached on {short_risk['rate']:.2%}. "
        f"{breaches(short_risk, count)}"
    )


def breaches(row: dict[str, Any], count: int) -> str:
    """Whether the VaR was breached at the right rate, over `count` scored days or returns."""
    if row["pvalue"] >= SIGNIFICANCE:
        is_enough = count * row["level"] >= 1.0
        return "About as often as it should be." if is_enough else "Too little data to judge."
    if row["rate"] > row["level"]:
        return "Too often: this VaR understated the risk."
    return "Too seldom: this VaR overstated the risk."


def independence(row: dict[str, Any]) -> str:
    if math.isnan(row["independence_pvalue"]):
        return "Too few to judge."
    if row["independence_pvalue"] >= SIGNIFICANCE:
        return "No clear clusters."
    if row["rate_after_breach"] > row["rate"]:
        return f"Clustered: {row['rate_after_breach']:.1%} are followed by another."
    return "They follow each other too seldom."


def shortfall(row: dict[str, Any]) -> str:
    if math.isnan(row["pvalue"]):
        return "Too few breaches to judge."
    if row["pvalue"] < SIGNIFICANCE:
        return "Too small: the losses beyond the VaR were worse than forecast."
    return "No sign that it understated the losses beyond the VaR."
