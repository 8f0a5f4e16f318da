"""Compiled linear recursions and power sums."""

import numpy as np
from numpy import uint64

from ruindask.solvers.numerics.compiled import summing_kernel

LANES = 32


@summing_kernel
def recur(plain: np.ndarray, by_rank: np.ndarray, source: np.ndarray, divisor: np.ndarray) -> tuple:
    """Solve y[k] · divisor[k] = source[k] + Σ_{j≥1} (plain[j] + by_rank[j] / k) y[k − j].

    Returns y / 2^shifts and the number of shifts, since y may grow past the range of floats.
    """
    count, reach = source.size, plain.size - 1
    # Stored backwards, so that both factors of each sum run forwards.
    backwards, scale, shifts = np.zeros(count + reach), 1.0, 0
    for k in range(count):
        earlier = backwards[count - k :]
        first = second = 0.0
        for j in range(uint64(min(k, reach))):
            first += plain[j + uint64(1)] * earlier[j]
            second += by_rank[j + uint64(1)] * earlier[j]
        value = (scale * source[k] + first + second / max(k, 1)) / divisor[k]
        # Subnormal numbers are slow, and too small to matter.
        backwards[count - 1 - k] = value if abs(value) > 1e-200 else 0.0
        if abs(value) > 2.0**300:
            scale, shifts = scale * 2.0**-300, shifts + 300
            for i in range(count - 1 - k, count):
                backwards[i] = backwards[i] * 2.0**-300 if abs(backwards[i]) > 1e-100 else 0.0
    return backwards[:count][::-1].copy(), shifts


@summing_kernel
def power_sums(ratio: np.ndarray, weight: np.ndarray, reach: np.ndarray, terms: int) -> np.ndarray:
    """Re Σ weight · ratio^j for each j below `terms`. Entries come in lots of `LANES`, each with its `reach`."""
    sums = np.zeros(terms)
    for lot in range(reach.size):
        span = slice(lot * LANES, (lot + 1) * LANES)
        a, b = ratio[span].real.copy(), ratio[span].imag.copy()
        x, y = weight[span].real.copy(), weight[span].imag.copy()
        for j in range(min(reach[lot], terms)):
            total = 0.0
            for i in range(uint64(a.size)):
                total += x[i]
                x[i], y[i] = x[i] * a[i] - y[i] * b[i], x[i] * b[i] + y[i] * a[i]
            sums[j] += total
            if j % 32 == 0:
                for i in range(uint64(a.size)):
                    if abs(x[i]) + abs(y[i]) < 1e-60:
                        x[i] = y[i] = 0.0
    return sums


@summing_kernel
def polynomial_at(ratio: np.ndarray, coefficients: np.ndarray, reach: np.ndarray) -> np.ndarray:
    """Σ coefficients[j] · ratio^j for each entry, by Horner's rule, in lots as for `power_sums`."""
    values = np.empty(ratio.size, np.complex128)
    for lot in range(reach.size):
        span = slice(lot * LANES, (lot + 1) * LANES)
        a, b = ratio[span].real.copy(), ratio[span].imag.copy()
        x, y = np.zeros(a.size), np.zeros(a.size)
        for j in range(min(reach[lot], coefficients.size) - 1, -1, -1):
            coefficient = coefficients[j]
            for i in range(uint64(a.size)):
                x[i], y[i] = x[i] * a[i] - y[i] * b[i] + coefficient, x[i] * b[i] + y[i] * a[i]
        for i in range(a.size):
            values[lot * LANES + i] = complex(x[i], y[i])
    return values
