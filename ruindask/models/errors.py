"""What ruindask raises and warns. The command line loads this before any library."""

import re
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


class UnknownKey(InputError):
    """A table has a key that it does not take, whatever its value."""


class Overlap(InputError):
    """Treaties of one stage together cede more than a claim."""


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


def _within(slips: int, typed: str, meant: str) -> bool:
    """Whether so many slips make one of the other. A slip adds, drops or changes a letter, or swaps two."""
    if typed == meant or not slips or abs(len(typed) - len(meant)) > slips:
        return typed == meant
    while typed[:1] == meant[:1]:
        typed, meant = typed[1:], meant[1:]
    rests = [(typed[1:], meant), (typed, meant[1:]), (typed[1:], meant[1:])]
    if typed[:2] == meant[1::-1]:
        rests.append((typed[2:], meant[2:]))
    return any(_within(slips - 1, *rest) for rest in rests)


def suggestion(word: object, choices: Iterable[str]) -> str:
    """The way out of a wrong name: the one choice of which it could be a slip of the hand, or else all of them."""
    names = list(dict.fromkeys(choices))
    typed, *plain = (re.sub(r"[\s_-]", "", str(name).casefold()) for name in (word, *names))
    for slips in range(1 + (len(typed) >= 3) + (len(typed) >= 8)):
        # Two letters at the start make another word: coinsurance and reinsurance, min_samples and max_samples.
        start = typed[:2] if slips == 2 else ""
        near = [
            name
            for name, meant in zip(names, plain, strict=True)
            if typed and meant.startswith(start) and _within(slips, typed, meant)
        ]
        if len(near) == 1:
            return f"Did you mean {near[0]!r}?"
    return f"Choose from: {', '.join(names)}."
