import pickle

import numpy as np
import pytest

from voltrack import TrackerBank, VolatilityTracker

GENERATOR = np.random.default_rng(0)
SYMBOLS = GENERATOR.choice([f"S{i}" for i in range(7)], 9000)
RETURNS = GENERATOR.standard_t(5, 9000)
TIMES = 60.0 * np.arange(9000)


@pytest.mark.parametrize("threads", [1, 3])
def test_each_symbol_gets_the_bits_of_a_tracker_of_its_own(threads):
    bank = TrackerBank(threads=threads)
    forecasts = []
    for part in (slice(0, 5), slice(5, 4000), slice(4000, None)):
        forecasts += bank.track(SYMBOLS[part], RETURNS[part], TIMES[part]).tolist()
        bank = pickle.loads(pickle.dumps(bank))
    for symbol in bank:
        own = SYMBOLS == symbol
        alone = VolatilityTracker()
        assert (alone.track(RETURNS[own], TIMES[own]) == np.array(forecasts)[own]).all()
        assert bank[symbol].__getstate__() == alone.__getstate__()


def test_a_batch_past_the_cap_is_refused_whole_and_a_deleted_symbol_makes_room():
    bank = TrackerBank(max_symbols=2)
    bank.track(["A", "B"], [1.0, 2.0])
    with pytest.raises(ValueError, match="max_symbols"):
        bank.track(["A", "C"], [5.0, 5.0])
    assert bank["A"].predict_one() == 1.0 and "C" not in bank
    del bank["B"]
    assert bank.track(["C", "C"], [3.0, 3.0]).tolist() == [0.0, 9.0]
