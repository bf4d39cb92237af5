"""The two-step tvGARCH estimator."""

from voltrack import arguments
from voltrack.kernels.fitting.refit import TWO_STEP, TWO_STEP_THEN_QMLE
from voltrack.online.rolling import RollingEstimator


class TwoStepTVGARCH(RollingEstimator):
    """Time-varying GARCH(p, q), by two local polynomial regressions on a rolling buffer.

        h[t] = omega + sum_i alpha_i y[t - i] + sum_j beta_j h[t - j],    y the squared return

    Step 1 estimates the variances with a tvARCH of high order. Step 2 regresses y on a constant,
    the lags of y and the lags of those variances.

    Parameters
    ----------
    p, q
        The numbers of lags of y and of h.
    window
        The number of returns that the kernel covers.
    degree
        The degree of the local polynomials: 0 is local constant, and 1 is local linear.
    kernel
        "epanechnikov", "triangular" or "flat".
    refine
        Whether to also maximise the kernel-weighted quasi-likelihood. The search starts from the
        two-step estimate or from the previous estimate, whichever is better. With False, `params`
        is the paper's estimate, which may be negative and has no `std_errors`. The forecast then
        uses the nearest values within bounds.
    refit_every
        The number of returns between refits. The forecast still changes with every return.

    Examples
    --------
    >>> from voltrack import offline
    >>> returns = offline.simulate(5000, omega=0.1, alpha=0.1, beta=0.8, seed=1).returns
    >>> model = TwoStepTVGARCH(window=5000)
    >>> forecasts = model.track(returns)
    >>> {name: round(value, 1) for name, value in model.params.items()}
    {'omega': 0.1, 'alpha_1': 0.1, 'beta_1': 0.8}

    References
    ----------
    Rohan (2013), "A time varying GARCH(p, q) model and related statistical inference".
    """

    def __init__(
        self,
        p: int = 1,
        q: int = 1,
        window: int = 1000,
        degree: int = 0,
        kernel: str = "epanechnikov",
        refine: bool = True,
        refit_every: int = 50,
    ) -> None:
        self.p = p
        self.q = q
        self.window = window
        self.degree = degree
        self.kernel = kernel
        self.refine = refine
        self.refit_every = refit_every
        self._set_up()

    def _set_up(self) -> None:
        self._set_up_model(
            arguments.whole("p", self.p, 1, 100),
            arguments.whole("q", self.q, 0, 100),
            TWO_STEP_THEN_QMLE if arguments.flag("refine", self.refine) else TWO_STEP,
            arguments.whole("degree", self.degree, 0, 3),
        )
