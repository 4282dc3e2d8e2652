"""New York prices and Buffalo wind, as calibrated by Zhou, Scheller-Wolf, Secomandi and Smith.

The spike distribution is a stand-in: the papers show theirs only as a picture. Its two
exponents and its downward share were fitted to their mean price, their share of negative prices
and their value of disposal.
"""

import numpy as np

MONTH_TERMS = [
    0.009, 0.0259, 0.0401, 0.057, -0.0289, 0.0835, 0.2146, 0.1774, 0.0064, -0.0053, -0.0721, 0,
]  # fmt: skip
WEEKDAY_TERMS = [-0.0056, 0.014, 0.0209, 0.033, 0, -0.0402, -0.0976]
HOUR_TERMS = [
    0, -0.0735, -0.1188, -0.1776, -0.194, -0.1538, -0.0792, 0.0366, 0.0906, 0.1861, 0.2657, 0.3026,
    0.3248, 0.3207, 0.3171, 0.3027, 0.2955, 0.3101, 0.356, 0.3377, 0.3399, 0.3131, 0.2437, 0.1457,
]  # fmt: skip

# The GE 1.5-77 turbine.
CURVE_SPEED_M_S = [4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 25]
CURVE_POWER_MW = [
    0.043, 0.131, 0.25, 0.416, 0.64, 0.924, 1.181, 1.359, 1.436, 1.481, 1.494, 1.5, 1.5,
]  # fmt: skip


def _power_law(sizes: np.ndarray, exponent: float, total: float) -> np.ndarray:
    weights = np.abs(sizes) ** -exponent
    return total * weights / weights.sum()


_SPIKE_ODDS, _DOWNWARD_SHARE = 0.0751, 0.0714
_DOWN, _UP = np.arange(-350.0, 0, 50), np.arange(50.0, 3001, 50)
SPIKE_SIZES = [*_DOWN.tolist(), *_UP.tolist()]
SPIKE_PROBABILITIES = [
    *_power_law(_DOWN, 0.401, _SPIKE_ODDS * _DOWNWARD_SHARE).tolist(),
    *_power_law(_UP, 1.9317, _SPIKE_ODDS * (1 - _DOWNWARD_SHARE)).tolist(),
]
