"""What a search says of each term beyond its best value: how far it may move, and whether its range held it back."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ruindask.models.value import Floats
from ruindask.report import numbers
from ruindask.report.programmes import Choice, Programmes

SHARES = ("_cession", "_share")


def as_good(values: Floats, losses: Floats, error: float) -> tuple[float, float]:
    """The stretch around the middle of a profile in which no more than `error` is lost."""

    def end(values: Floats, losses: Floats) -> float:
        if not (beyond := losses > error).any():
            return values[-1]
        past = int(beyond.argmax())
        # Losses grow with the square of the move. An infinite one is an overlap, or a bound.
        near, far = np.sqrt(np.maximum(losses[past - 1 : past + 1], 0))
        return values[past - 1] + (values[past] - values[past - 1]) * (math.sqrt(error) - near) / (far - near)

    middle = values.size // 2
    return end(values[middle::-1], losses[middle::-1]), end(values[middle:], losses[middle:])


def _written(term: str, value: float) -> str:
    return f"{100 * value:.3g}%" if term.endswith(SHARES) else numbers.in_words(value)


def _combination(programmes: Programmes, scenario: int) -> Any:
    found = programmes.results.attrs["job"].get("search", {}).values()
    return next((one for one in found if programmes.job.names[scenario] in one["programmes"]), None)


def search_sentences(programmes: Programmes, choice: Choice) -> Iterator[str]:
    """Profiles hold only at the search's cell and cost of capital, and around its first choice."""
    if choice.best is None or not (found := _combination(programmes, choice.scenarios[choice.best])):
        return
    results = programmes.results.isel(choice.cell)
    changed = [axis for axis, value in found["cell"].items() if axis in results.coords and results[axis] != value]
    changed += ["cost of capital"] * (choice.cost_of_capital != results.attrs["job"]["cost_of_capital"])
    if changed:
        yield f"The search was made at another {' and '.join(changed)}. Run it at this one for its best terms."
        return
    assert choice.value is not None
    error, stretches, ends = (choice.value[2, choice.best] - choice.value[1, choice.best]) / 2, [], []
    for term, profile in found["profiles"].items():
        values, losses = np.array(profile, float)
        low, high = (_written(term, end) for end in as_good(values, losses, error))
        stretches.append(f"{programmes.job.term_name(term)} {low}" + f" to {high}" * (low != high))
        chosen = programmes.job.swept[term][choice.scenarios[choice.best]]
        for end, value in (("lowest", values[0]), ("highest", values[-1])):
            if abs(chosen - value) <= 2e-3 * min(value, values[-1] - values[0]):
                ends.append(f"{programmes.job.term_name(term)} is the {end} allowed, {_written(term, value)}")
    if stretches and math.isfinite(error):
        is_first = next(iter(found["programmes"])) == programmes.job.names[choice.scenarios[choice.best]]
        near = "" if is_first else ", around the search's first choice"
        yield f"As good within the error, one term at a time{near}: {'; '.join(stretches)}."
    if ends:
        yield f"At the end of a range, beyond which a better programme may lie: {'; '.join(ends)}."
