"""Whether a value at risk is breached as often as it should be."""

from scipy import special


def kupiec(breaches: int, n: int, level: float) -> float:
    """The p-value of the likelihood ratio test that n returns breach at the rate `level`."""

    def loglik(rate: float) -> float:
        return float(special.xlogy(breaches, rate) + special.xlogy(n - breaches, 1.0 - rate))

    return float(special.chdtrc(1, max(2.0 * (loglik(breaches / n) - loglik(level)), 0.0)))
