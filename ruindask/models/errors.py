"""What ruindask raises and warns. The command line loads this before any library."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """Bad input. The message names the place, the value and the way out.

    Examples
    --------
    >>> import ruindask as rd
    >>> rd.Exponential(-1)
    Traceback (most recent call last):
    ruindask.models.errors.InputError: scale must be above 0, not -1.
    """


class NoMean(InputError):
    """The claims have an infinite mean, so that no premium covers them."""


class RunError(RuntimeError):
    """A run stopped for a cause outside its input. What it had saved can be resumed.

    Examples
    --------
    >>> import ruindask as rd
    >>> job = {
    ...     "scenario": {"severity": rd.Exponential(1), "claim_rate": 10},
    ...     "grid": {"capital": [0, 5, 10], "loading": [0.25, 0.5]},
    ... }
    >>> try:
    ...     results = rd.run(job, out="long.zarr")
    ... except rd.RunError:
    ...     results = rd.run(job, out="long.zarr")  # resumes
    """


class RuinWarning(UserWarning):
    """The result stands, but needs a second look: certain ruin, a missed tolerance, an unfinished store.

    Examples
    --------
    >>> import ruindask as rd
    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore", category=rd.RuinWarning):
    ...     rd.ruin_probability(rd.Exponential(1), capital=10, loading=0).psi.item()
    1.0
    """


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` in front of any `InputError` raised inside, unless it is empty."""
    try:
        yield
    except InputError as error:
        if not place:
            raise
        raise type(error)(f"{place}: {error}") from None


def suggestion(word: object, choices: Iterable[str]) -> str:
    """The way out of a misspelt name: the nearest choice, or else all of them."""
    names = list(choices)
    by_lower_case = {name.lower(): name for name in names}
    nearest = difflib.get_close_matches(str(word).lower(), by_lower_case, n=1)
    if nearest:
        return f"Did you mean {by_lower_case[nearest[0]]!r}?"
    return f"Choose from: {', '.join(names)}."
