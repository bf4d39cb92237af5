"""What holds for every estimator, with and without timestamps."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from river import checks, evaluate

from harness import needs
from voltrack import KernelTVARCH, RecursiveTVARCH, TwoStepTVGARCH, VolatilityTracker, offline
from voltrack.metrics import QLIKE

N = 2600
# Five-minute ticks in six-hour sessions, with a pattern over the day.
TIMES = 1_700_006_400.0 + 86_400 * (np.arange(N) // 72) + 300 * (np.arange(N) % 72)
RETURNS = offline.simulate(N, 1e-6, 0.1, 0.85, dof=6).returns * (1 + (np.arange(N) % 72 < 12))

timed = pytest.mark.parametrize("ts", [None, TIMES], ids=["untimed", "timed"])
pytestmark = pytest.mark.parametrize(
    "kind", [RecursiveTVARCH, KernelTVARCH, TwoStepTVGARCH, VolatilityTracker]
)


def x_at(ts, t):
    return {} if ts is None else {"ts": ts[t]}


def state(model):
    return model.__getstate__()[0]


def assert_usable(model, returns):
    forecasts = np.append(model.track(returns), model.forecast(20))
    first = np.flatnonzero(returns)[0]
    assert (forecasts[: first + 1] == 0).all()
    assert (forecasts[first + 1 :] > 0).all() and np.isfinite(forecasts).all()


def test_river_accepts_it(kind):
    checks.check_estimator(kind())
    score = evaluate.progressive_val_score((({}, r) for r in RETURNS), kind(), QLIKE())
    h = kind().track(RETURNS)[1:]
    assert score.get() == pytest.approx(np.mean(np.log(h) + RETURNS[1:] ** 2 / h))


def test_river_measures_the_state_and_not_the_compiler(kind):
    model = kind()
    model.track(RETURNS)
    arrays = sum(a.nbytes for a in vars(model).values() if isinstance(a, np.ndarray))
    assert arrays <= model._raw_memory_usage < 2 * arrays + 8000  # river counts an array twice


@timed
def test_one_by_one_gives_the_bits_of_a_batch_and_predicting_changes_nothing(kind, ts):
    batch = kind()
    single = kind()
    forecasts = []
    for t, r in enumerate(RETURNS):
        forecasts.append(single.predict_one(x_at(ts, t)))
        if t % 97 == 0:
            assert single.forecast(3)[0] == single.predict_one() and single.params
        single.learn_one(x_at(ts, t), r)
    assert forecasts == batch.track(RETURNS, ts).tolist()
    assert state(single) == state(batch)


@timed
@given(cuts=st.lists(st.integers(0, N), max_size=4))
def test_state_is_a_function_of_the_ticks_wherever_a_save_falls(kind, ts, cuts):
    whole = kind()
    model = kind()
    edges = [0, *sorted(cuts), N]
    whole.track(RETURNS, ts)
    for part in map(slice, edges, edges[1:]):
        KernelTVARCH(7, 90).track(RETURNS[:200] * 1e9)  # another user of the scratch memory
        model.track(RETURNS[part], None if ts is None else ts[part])
        model = pickle.loads(pickle.dumps(model))
    assert state(model) == state(whole)


@timed
@pytest.mark.parametrize("t", [10, 49, 50, 1999, 2300])
def test_no_look_ahead(kind, ts, t):
    changed = np.concatenate([RETURNS[:t], 0.05 + RETURNS[t:]])
    before = kind().track(RETURNS, ts)
    after = kind().track(changed, ts)
    assert (before[: t + 1] == after[: t + 1]).all() and (before[t + 1 :] != after[t + 1 :]).any()


@timed
@pytest.mark.parametrize("c", [1e-30, 100.0, 1e30])
def test_units_do_not_matter(kind, ts, c):
    plain = kind()
    scaled = kind()
    np.testing.assert_allclose(
        scaled.track(c * RETURNS, ts), c * c * plain.track(RETURNS, ts), 1e-6
    )
    for name, value in plain.params.items():
        power = 0 if "omega" not in name else 1 if "absolute" in name else 2
        assert scaled.params[name] / c**power == pytest.approx(
            value, rel=1e-5, abs=1e-7 * (not power)
        )


@given(
    st.lists(
        st.tuples(
            st.sampled_from([0.0, 1e-200, 1e-20, 1.0, 1e20, 1e139]),
            st.integers(1, 400),
            st.booleans(),
        ),
        max_size=6,
    )
)
def test_always_a_usable_number(kind, stretches):
    noise = np.random.default_rng(0).standard_normal(400)
    parts = [scale * (noise[:n] if noisy else np.ones(n)) for scale, n, noisy in stretches]
    assert_usable(kind(), np.concatenate([*parts, [0.01]]))


def test_a_warm_start_that_overflows_is_given_up(kind):
    model = kind()
    noise = np.random.default_rng(0).standard_normal(1000)
    model.track(1e20 * noise[:200])
    model.track(1e-150 * noise)
    assert np.isfinite([*model.params.values(), *model.forecast(5)]).all()


@pytest.mark.parametrize("before", [0, 300])
def test_600_equal_prices_and_then_one_move(kind, before):
    assert_usable(kind(), np.concatenate([RETURNS[:before], np.zeros(599), [0.01], np.zeros(3000)]))


def test_the_awkward_real_series(kind):
    files = sorted(needs.data("edge").glob("*.csv"))
    assert len(files) >= 4
    for file in files:
        prices = np.loadtxt(file, delimiter=",", skiprows=1, usecols=1)
        assert_usable(kind(), np.diff(np.log(prices)))


@timed
def test_memory_is_bounded(kind, ts):
    model = kind()
    model.track(RETURNS, ts)
    size = len(pickle.dumps(model))
    model.track(np.tile(RETURNS, 10))
    assert len(pickle.dumps(model)) == size < 72_000


@pytest.mark.parametrize("bad", [math.nan, math.inf, -math.inf, None, "0.1", 1e200, True])
def test_a_bad_return_is_refused_and_changes_nothing(kind, bad):
    model = kind()
    model.track(RETURNS[:99])
    before = state(model)
    for attempt in (
        lambda: model.learn_one(bad),
        lambda: model.learn_one({}, bad),
        lambda: model.track(np.array([0.01, bad], object)),
    ):
        with pytest.raises(ValueError, match="must be a finite number"):
            attempt()
    assert state(model) == before


@pytest.mark.parametrize("bad", [-1, math.nan, "many", [1]])
def test_a_bad_argument_is_refused_by_name(kind, bad):
    for name in kind()._get_params():
        with pytest.raises(ValueError, match=f"^{name} must"):
            kind(**{name: bad})


def test_three_ways_to_learn_and_the_end_of_warm_up(kind):
    models = kind(), kind(), kind()
    for t, r in enumerate(RETURNS[:60]):
        assert models[0].is_ready == (t >= 50)
        assert models[0].learn_one(r) is None
        models[1].learn_one({}, r)
        models[2].learn_one(y=r)
    assert len(set(map(state, models))) == 1
