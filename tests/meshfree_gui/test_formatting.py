import numpy as np
import pytest

from meshfree_gui.formatting import round_ticks, short, to_step


@pytest.mark.parametrize(
    ("value", "text"),
    [(0, "0"), (0.01234, "0.0123"), (-45.67, "−45.7"), (12345.6, "12,346"), (3.21e7, "3.2e7")],
)
def test_short_numbers(value, text):
    assert short(value) == text


@pytest.mark.parametrize(
    ("low", "high"), [(5e6, 5e6 + 0.9), (-3e-9, 3e-9), (0, 4e12), (-7708, -9), (1, 1 + 1e-9)]
)
def test_tick_labels_give_their_values(low, high):
    ticks, step = round_ticks(low, high, 6)
    texts = [to_step(tick, step).replace(",", "").replace("−", "-") for tick in ticks]
    assert 2 <= len(ticks) <= 7
    assert np.allclose([float(text) for text in texts], ticks, rtol=0, atol=step / 100)
