"""What the mesh methods share: interpolation, Richardson's extrapolation, and one mesh for each range of sizes."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np

from ruindask.models.value import Floats

STENCIL = 6
#: A mesh serves positions down to its largest over this; below that, too few cells lie under them.
REACH = 16
#: A mesh runs this far past its largest position, so that the stencil stays centred there.
OVERHANG = 17 / 16
CAUTION = 5
#: Of the changes between extrapolations, the latest first. Regular ones shrink sixteenfold.
WEIGHTS = (2, 1 / 2, 1 / 32)
MESH_INTERVAL = "The mesh error, at several times its estimate from successive halvings, plus rounding."


class Estimate(NamedTuple):
    """Values at some positions, along the last axis."""

    value: Floats
    #: The error that a finer mesh would reduce.
    error: Floats
    #: The error that it would not: rounding, and what lies past the mesh.
    noise: Floats

    @property
    def correction(self) -> float:
        return 0.0


class Extrapolation(NamedTuple):
    """An estimate, with the size of what was added to the finest mesh's value."""

    value: Floats
    error: Floats
    noise: Floats
    correction: Floats


#: From the top of a mesh and the indices of the positions that it serves, ever better estimates at those positions.
Refine = Callable[[float, np.ndarray], Iterable[Estimate | Extrapolation]]


def interpolate(values: Floats, index: Floats) -> tuple[Floats, Floats]:
    """A quintic through the six nearest values at each fractional index, and a bound on what it may miss.

    The bound is half the largest fourth difference there: nothing for a smooth function, and the size of any
    jump or kink that the stencil straddles.
    """
    first = np.minimum(np.maximum(index.astype(int) - 2, 0), values.size - STENCIL)
    return _quintic(values, first, index - first)


def interpolate_each(meshes: list[Floats], shares: Floats) -> tuple[Floats, Floats]:
    """`interpolate` in one pass, at shares of the way along meshes of cell averages: by mesh, row and share."""
    sizes = np.array([mesh.shape[1] for mesh in meshes])[:, None, None]
    index, table = sizes * shares - 0.5, np.concatenate(meshes, axis=1)
    first = np.minimum(np.maximum(index.astype(int) - 2, 0), sizes - STENCIL)
    starts = sizes.cumsum(axis=0) - sizes + np.arange(0, table.size, table.shape[1])[:, None]
    return _quintic(table.ravel(), first + starts, index - first)


def _quintic(values: Floats, first: np.ndarray, offset: Floats) -> tuple[Floats, Floats]:
    """By Newton's differences of the values from `first` on."""
    orders = np.arange(STENCIL).reshape(-1, *[1] * first.ndim)
    differences = values[first + orders]
    for order in range(1, STENCIL):
        differences[order:] = differences[order:] - differences[order - 1 : -1]
        if order == 4:
            roughness = np.maximum(np.abs(differences[4]), np.abs(differences[5])) / 2
    factors = ((offset - orders[:-1]) / orders[1:]).cumprod(axis=0)
    return differences[0] + (factors * differences[1:]).sum(axis=0), roughness


def extrapolated(levels: Iterable[Estimate]) -> Iterator[Extrapolation]:
    """From results on meshes that halve, and err as h², Richardson's values with an estimate of their error.

    Kinks and singular densities leave terms of any order from 1 on. So the error is taken from the last three
    changes, at several times what a regular expansion would need: some of them may vanish by chance.
    """
    recent: deque[Floats] = deque(maxlen=4)
    coarse = None
    for fine in levels:
        if coarse is not None:
            recent.append(fine.value + (fine.value - coarse.value) / 3)
        coarse = fine
        if len(recent) >= 3:
            changes = (
                weight * np.abs(recent[-i] - recent[-i - 1]) for i, weight in enumerate(WEIGHTS[: len(recent) - 1], 1)
            )
            error = reduce(np.maximum, changes) + fine.error
            yield Extrapolation(recent[-1], error, 2 * fine.noise, np.abs(recent[-1] - fine.value))


def extrapolating(levels: Callable[[float, np.ndarray], Iterable[Estimate]]) -> Refine:
    return lambda top, chosen: extrapolated(levels(top, chosen))


def doubling(first: int, last: int) -> list[int]:
    return [first << step for step in range((last // first).bit_length())]


def over_meshes(
    positions: Floats, refine: Refine, allowed: Callable[[Floats], Floats], certain: bool = False
) -> tuple[Floats, Floats]:
    """Values and errors at positive positions, which may spread over any number of decades.

    The largest positions are served first; those that a mesh serves badly get their own. Errors that are estimates
    rather than `certain` are widened: within the tolerance that costs nothing, and a mesh that ends short of it may
    not have begun to converge.
    """
    pending = np.argsort(positions, kind="stable")
    served = []
    while pending.size:
        top = float(positions[pending[-1]])
        chosen = pending[positions[pending] >= top / REACH]
        near = positions[chosen] >= top / 4
        for estimate in refine(top, chosen):
            value, error, noise = estimate[:3]
            # A little is kept for the rounding of the interval's ends.
            limit = 0.99 * allowed(value)
            within = error + noise <= limit
            if (within | (error <= noise))[..., near].all():
                break
        noisiness = np.atleast_2d(noise / limit).max(axis=0)
        accepted = (
            np.atleast_2d(within).all(axis=0)
            | (near & (noisiness <= max(0.25, 4 * noisiness[-1])))
            | (positions[chosen] == top)
        )
        reported = (1 if certain else CAUTION) * error + noise
        # Where cells are as wide as a kink in the law, extrapolations can agree on a small share of their correction.
        reported = np.where(within, np.minimum(reported + estimate.correction / CAUTION, limit), reported)
        served.append((chosen[accepted], value[..., accepted], reported[..., accepted]))
        pending = np.concatenate([pending[: -chosen.size], chosen[~accepted]])
    if not served:
        return np.empty(0), np.empty(0)
    indices, values, errors = (np.concatenate(parts, axis=-1) for parts in zip(*served, strict=True))
    return values[..., np.argsort(indices)], errors[..., np.argsort(indices)]
