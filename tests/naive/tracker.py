"""A slow, obvious tracker, for returns with no timestamps and no long run of zeros.

A refit stops near its optimum, at a point that only the same search would find. So refitted
parameters are taken from the real tracker, and tested apart. All else is worked out here.
"""

import math

import numpy as np

from tests.naive import garch, members, risk
from tests.naive.adaptive import Adaptive
from voltrack import VolatilityTracker
from voltrack.kernels.ensemble.members import MEMBERS

SPECS = {spec.name: spec for spec in MEMBERS}
LEVELS = (0.01, 0.025, 0.05)
WARM_UP = 50
REFIT_EVERY = 50
BUFFER = 2000


class Tracker:
    """`model` is a real tracker that has learned the same returns."""

    def __init__(self, returns=()):
        self.model = VolatilityTracker()
        self.members = {}
        self.weights = {}
        # Returns as they came, as the members see them, and standardised.
        self.given = []
        self.adjusted = []
        self.z = []
        self.slow = self.ewma = self.surge = 0.0
        self.shocks = []  # the tick of each, and its return if it was a lone one
        self.losses = []
        self.ewma_losses = []
        self.breaches = dict.fromkeys(LEVELS, 0)
        self.short_breaches = dict.fromkeys(LEVELS, 0)
        for r in returns:
            self.learn(r)

    def forecasts(self):
        return {name: h * (1 + self.surge) for name, h in self._own_forecasts().items()}

    def _own_forecasts(self):
        return {name: max(m.variance(), 1e-4 * self.slow) for name, m in self.members.items()}

    def variance(self):
        return self._mixed() * (1 + self.surge)

    def _mixed(self):
        if not self.members:
            return self.slow
        return sum(self.weights[name] * h for name, h in self._own_forecasts().items())

    def path(self, horizon):
        surges = self.surge / 3.0 ** np.arange(horizon)
        return (1 + surges) * sum(
            self.weights[name] * np.maximum(member.path(horizon), 1e-4 * self.slow)
            for name, member in self.members.items()
        )

    def value_at_risk(self, level):
        return math.sqrt(self.variance()) * risk.value_at_risk(self.z[-BUFFER:], level)

    def expected_shortfall(self, level):
        return math.sqrt(self.variance()) * risk.expected_shortfall(self.z[-BUFFER:], level)

    def learn(self, r):
        self.model.learn_one(r)
        ticks = len(self.adjusted) + 1
        adjusted = r
        if self.members:
            self._score(r)
            limit = 10 * math.sqrt(max(self._mixed(), self.slow))
            self.surge = self.surge / 3 if self.surge > 1e-3 else 0.0
            if abs(r) > limit and self._is_kept_from_members(ticks, r):
                limit = math.sqrt(self._mixed())
            adjusted = min(max(r, -limit), limit)
            self._reweigh(adjusted**2)
        self.given.append(r)
        self.adjusted.append(adjusted)
        self.slow += max(1 / ticks, 0.001) * (adjusted**2 - self.slow)
        self.ewma += max(1 / ticks, 0.06) * (r * r - self.ewma)
        for member in self.members.values():
            member.learn(adjusted, self.slow)
        if ticks == WARM_UP:
            self._end_warm_up()
        if ticks % REFIT_EVERY == 0:
            self._refit()

    def _is_kept_from_members(self, tick, r):
        last_tick, last = self.shocks[-1] if self.shocks else (-math.inf, 0.0)
        is_lone = tick - last_tick > 20
        self.shocks.append((tick, r * is_lone))
        self.surge = 10.0 if is_lone else self.surge
        return is_lone or (tick == last_tick + 1 and abs(r + last) < abs(last) / 2)

    def _score(self, r):
        h = self.variance()
        recent = np.array(self.z[-BUFFER:])
        self.losses.append(math.log(h) + r * r / h)
        self.ewma_losses.append(math.log(self.ewma) + r * r / self.ewma)
        for level in LEVELS:
            self.breaches[level] += int(-r > math.sqrt(h) * risk.value_at_risk(recent, level))
            self.short_breaches[level] += int(r > math.sqrt(h) * risk.value_at_risk(-recent, level))
        self.z.append(min(max(r / math.sqrt(h), -10.0), 10.0))

    def _reweigh(self, y):
        mixed = self._mixed()
        moved = {}
        for name, h in self._own_forecasts().items():
            g = min(max(0.02 * (min(y / mixed, 100) - 1) * (h / mixed - 1), -1), 1)
            moved[name] = self.weights[name] * (1 + g + g * g / 2)
            if self.members[name].learns_scale:
                memory = min(SPECS[name].window, len(self.losses) + 20)
                self.members[name].scale *= 1 + (min(y / h, 100) - 1) / memory
        total = sum(moved.values())
        share = 1e-4 / len(moved)
        self.weights = {name: (1 - 1e-4) * w / total + share for name, w in moved.items()}

    def _end_warm_up(self):
        r = np.array(self.adjusted)
        others = np.sort(r**2)[:-1]
        limit = 10 * math.sqrt(others.sum() / np.count_nonzero(r))
        r = np.clip(r, -limit, limit)
        self.adjusted = r.tolist()
        self.slow = np.mean(r**2)
        self.z = np.clip(r / math.sqrt(self.slow), -10, 10).tolist()
        for name in self.model.members:
            spec = SPECS[name]
            kind = Adaptive if name == "adaptive" else members.Filter
            member = members.Recursive(spec.p) if name == "recursive" else kind(spec, self.slow)
            for value in self.adjusted:
                member.learn(value, self.slow)
            self.members[name] = member
            self.weights[name] = 1 / len(SPECS)

    def _refit(self):
        for name, member in self.model.members.items():
            if name == "adaptive":
                self.members[name].refit_on(self, member.params, self.model._state[0]["adaptive"])
            elif SPECS[name].window:
                self.members[name].refit(member.params)
        self._refitted_on = list(self.adjusted)

    def _last_fit(self, name):
        """The window of a member's last refit, its weights, and the parameters."""
        r = members.modelled(SPECS[name], self._refitted_on)
        return r, members.window_weights(SPECS[name], len(r)), self.members[name].params

    def lyapunov(self):
        r, w, p = self._last_fit("two_step")
        z2 = r**2 / members.filtered(p, r)[:-1]
        return np.average(np.log(np.maximum(p["alpha_1"] * z2 + p["beta_1"], 1e-12)), weights=w)

    def std_errors(self, name):
        if name in ("recursive", "adaptive"):
            return self.members[name].std_errors
        r, w, params = self._last_fit(name)
        errors = garch.garch_std_errors if "beta_1" in params else garch.arch_std_errors
        theta = np.array(list(params.values()))
        return dict(zip(params, errors(r, theta, w, np.mean(r[:20] ** 2)), strict=True))

    def figures(self, ticks_per_year):
        """After warm-up, by the names of the columns of `voltrack track`."""
        h = self.variance()
        lyapunov = self.lyapunov()
        omega, alpha, beta = self.members["two_step"].params.values()
        fades = alpha + beta < 1 and lyapunov < 0
        found = {
            "next_variance": h,
            "volatility": math.sqrt(h),
            "annualized_volatility": math.sqrt(h * ticks_per_year),
            "variance_10_ticks": self.path(10).sum(),
            "omega": omega,
            "alpha": alpha,
            "beta": beta,
            "persistence": alpha + beta,
            "half_life": math.log(0.5, max(alpha + beta, 1e-300)) if fades else math.nan,
            "long_run_variance": omega / (1 - alpha - beta) if fades else math.nan,
            "lyapunov": lyapunov,
            "explosive": float(lyapunov >= 0),
            "qlike": np.mean(self.losses) if self.losses else math.nan,
            "ewma_qlike": np.mean(self.ewma_losses) if self.losses else math.nan,
            "ticks": len(self.adjusted),
            "ready": 1,
            "shocks": len(self.shocks),
        }
        for level, label in zip(LEVELS, ("1pct", "2_5pct", "5pct"), strict=True):
            found[f"value_at_risk_{label}"] = self.value_at_risk(level)
            found[f"expected_shortfall_{label}"] = self.expected_shortfall(level)
            found[f"breaches_{label}"] = self.breaches[level]
        rises = -np.array(self.z[-BUFFER:])
        found["short_value_at_risk_1pct"] = math.sqrt(h) * risk.value_at_risk(rises, 0.01)
        found["short_expected_shortfall_2_5pct"] = math.sqrt(h) * risk.expected_shortfall(
            rises, 0.025
        )
        found["short_breaches_1pct"] = self.short_breaches[0.01]
        return found
