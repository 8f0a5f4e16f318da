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


def _first_renewals(kernel: Floats) -> Floats:
    """A few come from a triangular system, whose band repeats one column."""
    band = np.empty((min(kernel.size, SUBSTITUTED),) * 2)
    unit = np.zeros(len(band))
    unit[0] = 1
    band[:] = unit - kernel[: len(band)]
    series = blas.dtbsv(len(band) - 1, band.T, unit, lower=1)
    if series.size == kernel.size:
        return series
    residual = np.correlate(kernel[1:], series[::-1])
    return np.concatenate([series, np.correlate(series, residual[::-1], "full")[: residual.size]])


def renewal_series(kernel: Floats) -> Floats:
    """The coefficients of 1 / (1 − kernel), as many as the kernel has, by Newton's doubling; or of each row."""
    series, known = np.zeros(kernel.shape), DIRECT_BELOW
    for row in range(len(kernel)) if kernel.ndim > 1 else [...]:
        series[row][:known] = _first_renewals(kernel[row][:known])
    while known < kernel.shape[-1]:
        terms = min(2 * known, kernel.shape[-1])
        # Wrap-around falls only on the coefficients that are known already.
        spectrum, of_kernel = fft.rfft(np.array([series[..., :terms], kernel[..., :terms]]), 2 * known)
        residual = fft.irfft(of_kernel * spectrum)[..., known:terms]
        series[..., known:terms] = fft.irfft(fft.rfft(residual, 2 * known) * spectrum)[..., : terms - known]
        known = terms
    return series


def multiply_rows(first: Floats, second: Floats) -> Floats:
    """`multiply` for each row of two tables of one shape. One FFT of several rows costs little more than of one."""
    terms = first.shape[1]
    if len(first) * terms <= DIRECT_BELOW:
        return np.array(
            [np.correlate(one, other[::-1], "full")[:terms] for one, other in zip(first, second, strict=True)]
        )
    spectra = fft.rfft(np.array([first, second]), 2 * terms)
    return fft.irfft(spectra[0] * spectra[1])[:, :terms]


def norm(coefficients: Floats) -> float:
    """The Euclidean norm, to which the rounding of an FFT is proportional."""
    return float(blas.dnrm2(coefficients))
