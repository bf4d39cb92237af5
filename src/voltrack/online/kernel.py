"""The kernel-window tvARCH estimator."""

from voltrack import arguments
from voltrack.kernels.fitting.refit import QMLE
from voltrack.online.rolling import RollingEstimator


class KernelTVARCH(RollingEstimator):
    """Time-varying ARCH(p), by quasi-likelihood over a window that favours the newest returns.

    With y the squared return, each refit minimises, over parameters that are not negative,

        sum_t K(age of t / window) * (log h[t] + y[t] / h[t])
        h[t] = omega + alpha_1 y[t - 1] + ... + alpha_p y[t - p]

    Parameters
    ----------
    p
        The number of lags.
    window
        The number of returns that the kernel covers.
    kernel
        K: "epanechnikov", "triangular" or "flat".
    refit_every
        The number of returns between refits. The forecast still changes with every return.

    Examples
    --------
    >>> from voltrack import offline
    >>> returns = offline.simulate(3000, omega=1.0, alpha=0.4, seed=1).returns
    >>> model = KernelTVARCH(p=1, window=2000)
    >>> forecasts = model.track(returns)
    >>> print(f"{model.params['alpha_1']:.2f} +/- {model.std_errors['alpha_1']:.2f}")
    0.38 +/- 0.05

    References
    ----------
    Dahlhaus and Subba Rao (2006), "Statistical inference for time-varying ARCH processes".
    """

    def __init__(
        self, p: int = 5, window: int = 500, kernel: str = "epanechnikov", refit_every: int = 50
    ) -> None:
        self.p = p
        self.window = window
        self.kernel = kernel
        self.refit_every = refit_every
        self._set_up()

    def _set_up(self) -> None:
        self._set_up_model(arguments.whole("p", self.p, 0, 500), 0, QMLE, 0)
