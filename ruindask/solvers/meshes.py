"""What the mesh methods share: interpolation, Richardson's extrapolation, and one mesh for each range of sizes."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ruindask.models.value import Floats

STENCIL = 6
#: A mesh serves positions down to its largest over this; below that, too few cells lie under them.
REACH = 16
#: A mesh runs this far past its largest position, so that the stencil stays centred there.
OVERHANG = 17 / 16
CAUTION = 5
MESH_INTERVAL = "The mesh error, at several times its estimate from successive halvings, plus rounding."


class Estimate(NamedTuple):
    """Values at some positions, along the last axis."""

    value: Floats
    #: The error that a finer mesh would reduce.
    error: Floats
    #: The error that it would not: rounding, and what lies past the mesh.
    noise: Floats


#: From the top of a mesh and the indices of the positions that it serves, ever better estimates at those positions.
Refine = Callable[[float, np.ndarray], Iterable[Estimate]]


def interpolate(values: Floats, index: Floats) -> tuple[Floats, Floats]:
    """A quintic through the six nearest values at each fractional index, and a bound on what it may miss.

    The bound is half the largest fourth difference there: nothing for a smooth function, and the size of any
    jump or kink that the stencil straddles.
    """
    first = np.clip(np.floor(index).astype(int) - 2, 0, values.size - STENCIL)
    t = index - first
    differences = values[first + np.arange(STENCIL).reshape(-1, *[1] * first.ndim)]
    result, factor = differences[0], np.ones_like(t)
    for order in range(1, STENCIL):
        differences = np.diff(differences, axis=0)
        factor = factor * (t - order + 1) / order
        result = result + factor * differences[0]
        if order == 4:
            roughness = np.abs(differences).max(axis=0) / 2
    return result, roughness


def extrapolated(levels: Iterable[Estimate]) -> Iterator[Estimate]:
    """From results on meshes that halve, and err as h², Richardson's values with an estimate of their error.

    Kinks and singular densities leave terms of any order from 1 on. So the error is taken from the last two
    changes, at several times what a regular expansion would need: one of them may vanish by chance.
    """
    recent: deque[Floats] = deque(maxlen=3)
    coarse = None
    for fine in levels:
        if coarse is not None:
            recent.append(fine.value + (fine.value - coarse.value) / 3)
        coarse = fine
        if len(recent) == 3:
            last, earlier = np.abs(recent[2] - recent[1]), np.abs(recent[1] - recent[0])
            change = np.maximum(2 * last, earlier / 2)
            yield Estimate(recent[2], change + fine.error, 2 * fine.noise)


def extrapolating(levels: Refine) -> Refine:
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
        for value, error, noise in refine(top, chosen):
            # A little is kept for the rounding of the interval's ends.
            limit = 0.99 * allowed(value)
            met = _in_all(error + noise <= limit)
            if np.all(_in_all((error + noise <= limit) | (error <= noise))[near]):
                break
        noisiness = np.atleast_2d(noise / limit).max(axis=0)
        accepted = met | (near & (noisiness <= max(0.25, 4 * noisiness[-1]))) | (positions[chosen] == top)
        reported = (1 if certain else CAUTION) * error + noise
        reported = np.where(error + noise <= limit, np.minimum(reported, limit), reported)
        served.append((chosen[accepted], value[..., accepted], reported[..., accepted]))
        pending = pending[~np.isin(pending, chosen[accepted])]
    if not served:
        return np.empty(0), np.empty(0)
    indices, values, errors = (np.concatenate(parts, axis=-1) for parts in zip(*served, strict=True))
    return values[..., np.argsort(indices)], errors[..., np.argsort(indices)]


def _in_all(holds: np.ndarray) -> np.ndarray:
    return np.asarray(np.atleast_2d(holds).all(axis=0))
