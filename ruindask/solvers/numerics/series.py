"""Power series by FFT, which solve the Toeplitz systems of renewal equations in O(n log n)."""

import numpy as np
from numpy import fft
from scipy.fft import next_fast_len
from scipy.linalg import blas

from ruindask.models.value import Floats

SUBSTITUTED, DIRECT_BELOW = 128, 256


def multiply(first: Floats, second: Floats, terms: int) -> Floats:
    """The first `terms` coefficients of the product."""
    first, second = first[:terms], second[:terms]
    if terms <= DIRECT_BELOW:
        return np.convolve(first, second)[:terms]
    size = next_fast_len(max(first.size + second.size - 1, terms), real=True)
    return fft.irfft(fft.rfft(first, size) * fft.rfft(second, size), size)[:terms]


def renewal_series(kernel: Floats) -> Floats:
    """The coefficients of 1 / (1 − kernel), as many as the kernel has, by Newton's doubling."""
    # The first few come from a triangular system, whose band repeats one column.
    band = np.empty((min(kernel.size, SUBSTITUTED),) * 2)
    unit = np.zeros(len(band))
    unit[0] = 1
    band[:] = unit - kernel[: len(band)]
    series = blas.dtbsv(len(band) - 1, band.T, unit, lower=1)
    while series.size < kernel.size:
        known, terms = series.size, min(2 * series.size, kernel.size)
        if terms <= DIRECT_BELOW:
            fresh = np.convolve(series, np.convolve(kernel[1:terms], series, "valid"))
        else:
            # Wrap-around falls only on the coefficients that are known already.
            spectrum = fft.rfft(series, 2 * known)
            residual = fft.irfft(fft.rfft(kernel[:terms], 2 * known) * spectrum)[known:terms]
            fresh = fft.irfft(fft.rfft(residual, 2 * known) * spectrum)
        series = np.concatenate([series, fresh[: terms - known]])
    return series


def norm(coefficients: Floats) -> float:
    """The Euclidean norm, to which the rounding of an FFT is proportional."""
    return float(blas.dnrm2(coefficients))
