"""What each result means, in plain words. All of it is text, which the page escapes."""

from typing import Any

from voltrack.io import epochs
from voltrack.kernels.numeric.jit import Ints
from voltrack.offline.atv import AtvGarchFit
from voltrack.offline.constancy import ConstancyTest
from voltrack.offline.stationarity import StationarityTest

SIGNIFICANCE = 0.05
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
    return "< 0.001" if value < 0.001 else f"{value:.3f}"


def constancy(test: ConstancyTest, name: str) -> str:
    if test.pvalues[name] < SIGNIFICANCE:
        return f"Changed: {_MEANINGS[name]} moved by more than noise explains."
    return f"No clear change: the moves in {_MEANINGS[name]} could be noise."


def beta_is_zero(test: ConstancyTest) -> str:
    if test.pvalues["beta_1"] < SIGNIFICANCE:
        return "β is not 0 throughout, so tvGARCH describes these returns better than tvARCH."
    return "Once the other parameters may move, there is no clear need for β: tvARCH may do."


def transitions(fit: AtvGarchFit, times: Ints) -> str:
    if not fit.transitions:
        return "No lasting shift in the level of volatility is found."
    shifts = [
        f"{'rose' if fit.params[f'shift_{i}'] > 0 else 'fell'} around "
        + when(times, round(fit.params[f"location_{i}"] * (len(times) - 1)))
        for i in range(1, fit.transitions + 1)
    ]
    is_cut = fit.tests[-1].robust_pvalue < SIGNIFICANCE
    return (
        f"The level of volatility {', and '.join(shifts)}." + " There may be more shifts." * is_cut
    )


def stationarity(test: StationarityTest) -> str:
    if test.explosive:
        sure = "Explosive" if test.pvalue < SIGNIFICANCE else "Possibly explosive"
        return f"{sure}: shocks build up. ω and the long-run variance cannot be estimated."
    verdict = (
        "Stationary: shocks fade."
        if test.pvalue > 1.0 - SIGNIFICANCE
        else ("Probably stationary, but an explosive regime cannot be ruled out.")
    )
    return verdict + " There is no finite long-run variance." * (test.long_run_variance is None)


def skill(backtest: dict[str, Any]) -> str:
    gain = backtest["ewma_qlike"] - backtest["qlike"]
    return (
        f"Over {backtest['returns']:,} returns, the tracker forecast "
        f"{'better' if gain > 0 else 'worse'} than an EWMA, by {abs(gain):.3g} in mean QLIKE."
    )


def breaches(row: dict[str, Any]) -> str:
    if row["pvalue"] >= SIGNIFICANCE:
        return "About as often as it should be."
    if row["rate"] > row["level"]:
        return "Too often: this VaR understated the risk."
    return "Too seldom: this VaR overstated the risk."
