"""A logarithm and an exponential that the compiler can inline. The sampler mostly does these.

They are good to one part in 10⁸, for finite arguments; the logarithm's must be above zero.
"""

import math

import numpy as np

from gtlib.solver.compiled import jit_inner

_LN2 = math.log(2)
_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))


@jit_inner
def log(x: float) -> float:
    """ln x: the exponent's bits, and a series for the rest, which lies near one."""
    bits = np.float64(x).view(np.int64)
    power = (bits - _ROOT_HALF) >> 52
    near_one = np.int64(bits - (power << 52)).view(np.float64)
    s = (near_one - 1.0) / (near_one + 1.0)
    z = s * s
    return power * _LN2 + s * (2.0 + z * 2 / 3 + z * z * (2 / 5 + z * 2 / 7 + z * z * 2 / 9))


@jit_inner
def exp(x: float) -> float:
    """eˣ: a power of two made from bits, and a series for the rest."""
    x = min(max(x, -700.0), 700.0)
    power = np.int64(x / _LN2 + 1023.5)
    r = x - (power - 1023) * _LN2
    z = r * r
    series = 1.0 + r + z * (1 / 2 + r / 6) + z * z * (1 / 24 + r / 120 + z * (1 / 720 + r / 5040))
    return series * np.int64(power << 52).view(np.float64)
