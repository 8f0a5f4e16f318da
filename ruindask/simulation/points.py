"""The nets that kernels draw from. Seed, replicate, dimension and index fix a point, whichever worker draws it."""

from functools import cache
from pathlib import Path

import numpy as np
import scipy

from ruindask.models.value import Floats
from ruindask.simulation.kernels.buckets import Buckets
from ruindask.simulation.kernels.words import WORD_BITS, Net, scramble
from ruindask.simulation.sampling import SOBOL_DIMENSIONS

#: Private to SciPy. Its Sobol class would load all of scipy.stats, which takes most of a second.
SCIPY_TABLE = Path(scipy.__file__).parent / "stats" / "_sobol_direction_numbers.npz"


def _directions(dimensions: int) -> np.ndarray:
    """Joe and Kuo's direction numbers, one row a dimension."""
    return _scipy_directions(1024 if dimensions <= 1024 else SOBOL_DIMENSIONS)[:dimensions]


def _primitive_polynomials(degree: int) -> np.ndarray:
    """Ascending, with the coefficients as bits. They are those modulo which x has the full order."""
    order = 2**degree - 1

    def x_to_the(power: int, moduli: np.ndarray) -> np.ndarray:
        result = np.ones_like(moduli)
        for digit in f"{power:b}":
            factor, square = result, np.zeros_like(moduli)
            for bit in reversed(range(degree)):
                square = times_x(square, moduli) ^ (factor >> bit & 1) * factor
            result = times_x(square, moduli) if digit == "1" else square
        return result

    def times_x(values: np.ndarray, moduli: np.ndarray) -> np.ndarray:
        return values << 1 ^ (values >> degree - 1) * moduli

    found = np.arange(2**degree + 1, 2 ** (degree + 1), 2)
    found = found[x_to_the(order, found) == 1]
    for divisor in (number for number in range(1, order) if order % number == 0):
        found = found[x_to_the(divisor, found) != 1]
    return found


def _recovered_table(dimensions: int) -> tuple[np.ndarray, np.ndarray]:
    """The same table from SciPy's public points. Joe and Kuo take every primitive polynomial in turn."""
    from scipy.stats import qmc

    by_degree = [np.ones(1, np.int64)]
    while sum(map(len, by_degree)) < dimensions:
        by_degree.append(_primitive_polynomials(len(by_degree)))
    sobol, first = qmc.Sobol(dimensions, scramble=False), [np.zeros(dimensions, np.int64)]
    for bit in range(len(by_degree) - 1):
        # In Gray-code order, point 2^k is the sum of the k-th direction number and the one before.
        if sobol.num_generated < 2**bit:
            sobol.fast_forward(2**bit - sobol.num_generated)
        first.append((sobol.random(1)[0] * 2 ** (bit + 1)).astype(np.int64) ^ first[-1] << 1)
    return np.concatenate(by_degree)[:dimensions], np.stack(first[1:], axis=1)


@cache
def _scipy_directions(dimensions: int) -> np.ndarray:
    try:
        with np.load(SCIPY_TABLE) as table:
            polynomials, first = table["poly"][:dimensions].astype(np.int64), table["vinit"][:dimensions]
    except (OSError, KeyError):
        polynomials, first = _recovered_table(dimensions)
    degrees, rows = np.frexp(polynomials)[1] - 1, np.arange(dimensions)
    numbers = np.zeros((dimensions, WORD_BITS), np.int64)
    numbers[:, : first.shape[1]] = first
    # Past the first numbers of a row, its primitive polynomial gives the recurrence (Bratley and Fox 1988).
    for bit in range(1, WORD_BITS):
        following = numbers[rows, bit - degrees]
        for lag in range(1, min(bit, degrees.max()) + 1):
            has_term = (lag <= degrees) & (polynomials >> np.maximum(degrees - lag, 0))
            following ^= has_term * (numbers[:, bit - lag] << lag)
        numbers[:, bit] = np.where(bit < degrees, numbers[:, bit], following)
    numbers[0] = 1
    return (numbers << np.arange(WORD_BITS - 1, -1, -1)).astype(np.uint32)


def _key(*address: int) -> np.uint64:
    return np.random.SeedSequence(address).generate_state(1, np.uint64)[0]


def scrambled_net(seed: int, replicate: int, dimensions: int) -> Net:
    key = _key(seed, replicate)
    return Net(scramble(_directions(dimensions), key), key)


def array_net(seed: int, replicate: int, array: int) -> Net:
    """The van der Corput sequence, with the key from which an array of chains scrambles it at each step."""
    return Net(_directions(1), _key(seed, replicate, array + 1))


def plain_net(dimensions: int) -> Net:
    return Net(np.pad(_directions(dimensions), ((0, 0), (0, 1))), np.uint64(0))


def random_net(seed: int, replicate: int) -> Net:
    """Independent pseudo-random points."""
    return Net(np.zeros((0, WORD_BITS + 1), np.uint32), _key(seed, replicate))


def buckets_of(edges: Floats) -> Buckets:
    """A guide with several entries to an edge, over the range of the positive edges."""
    positive = edges[edges > 0] if edges[-1] > 0 else np.ones(1)
    low, high = map(int, positive[[0, -1]].view(np.int64))
    shift = max((high - low) // min(32 * edges.size, 2**15), 1).bit_length()
    first = max((low >> shift) - 1, 0)
    starts = (np.arange(first, (high >> shift) + 2, dtype=np.int64) << shift).view(np.float64)
    guide = np.searchsorted(edges, starts, side="left").astype(np.uint32)
    guide[0] = 0
    return Buckets(np.append(edges, np.inf), guide, shift, first)
