"""A river metric for variance forecasts."""

import math

from river.metrics import base

__all__ = ["QLIKE"]


class QLIKE(base.MeanMetric, base.RegressionMetric):
    """The mean of log(h) + r ** 2 / h, for returns r and their forecast variances h.

    Lower is better. The value has no meaning alone: compare it between models on the same returns.
    A forecast of 0 is not scored. The estimators forecast 0 until they have seen a return that is
    not zero.

    Do not use river's `MSE` for variances. It compares the variance with the return, so a forecast
    of zero gets the best score.

    Examples
    --------
    >>> metric = QLIKE()
    >>> metric.update(y_true=-2.0, y_pred=1.0)
    >>> metric.get()
    4.0
    """

    def _eval(self, y_true: float, y_pred: float) -> float:
        if not y_pred > 0.0:
            raise ValueError(f"QLIKE takes a variance, which must be positive, not {y_pred!r}")
        return math.log(y_pred) + y_true * y_true / y_pred

    def update(self, y_true: float, y_pred: float, w: float = 1.0) -> None:
        if y_pred != 0.0:
            super().update(y_true, y_pred, w)

    def revert(self, y_true: float, y_pred: float, w: float = 1.0) -> None:
        if y_pred != 0.0:
            super().revert(y_true, y_pred, w)
