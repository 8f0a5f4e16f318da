"""What a job's quotes, ranges and bounds make of its sweep."""

import itertools
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ruindask.job import sweeps
from ruindask.job.kinds.company.kind import require_years
from ruindask.job.kinds.kind import Request
from ruindask.job.sweeps import Named, Path, Sweep
from ruindask.models.checks import given, number
from ruindask.models.company.company import Company, parts
from ruindask.models.company.treaties.offers import QUOTE, SEARCHED_KEYS, as_quoted, ends_of, is_range, kept_keys
from ruindask.models.errors import InputError, Overlap, RuinWarning

FIXED_PRICES = ("premium", "rate", "rate_on_line")
BOUNDS = ("most_capital", "most_premium")
#: So many terms are tried for layers that do not overlap, before a combination is left out.
STARTS = 300
FEWER_CLAIMS = "Raise the lowest retentions, or use a shorter horizon or a larger target."


class SearchedTerm(NamedTuple):
    path: Path
    treaty: str
    key: str
    low: float
    high: float

    @property
    def coordinate(self) -> str:
        return sweeps.coordinate_name(self.path)


def _treaty_tables(table: Mapping[str, Any]) -> Iterator[tuple[Path, str, Mapping[str, Any]]]:
    treaties = table.get("treaties")
    for index, treaty in enumerate(treaties if isinstance(treaties, list | tuple) else ()):
        if isinstance(treaty, Mapping):
            name = treaty.get("name")
            yield ("treaties", Named(name) if isinstance(name, str) else index), name or f"treaty_{index + 1}", treaty


def goals(
    content: Mapping[str, Any], is_company: bool, searched: SearchedTerm | None, request: Request
) -> dict[str, float]:
    """The cost of capital and the bounds, where they are given."""
    found = {key: number(key, value, at_least=0) for key, value in given(content).items() if key in BOUNDS}
    if found and not is_company:
        raise InputError(f'{next(iter(found))} bounds the programmes of kind = "company". Leave it out.')
    if found and "target" not in request.grid:
        raise InputError(f"{next(iter(found))} needs a target in the grid. Add one, such as 0.005.")
    if content.get("cost_of_capital") is not None:
        found["cost_of_capital"] = number("cost_of_capital", content["cost_of_capital"], at_least=0, at_most=1)
    needs = ["a target in the grid"] * ("target" not in request.grid)
    needs += ["a cost_of_capital at the top of the job"] * ("cost_of_capital" not in found)
    if searched and needs:
        raise InputError(
            f"treaty {searched.treaty!r}: its {searched.key} is searched for the best profit after the cost of "
            f"capital. Add {' and '.join(needs)}."
        )
    return found


def searched_terms(filled: Mapping[str, Any]) -> tuple[SearchedTerm, ...]:
    """Of one combination of the choices. A treaty that is not bought has none."""
    found = []
    for path, name, treaty in _treaty_tables(filled):
        quoted = as_quoted(treaty) or {}
        for key in (key for key, value in quoted.items() if is_range(value)):
            fixed = ("premium", "rate") if key == "share" else FIXED_PRICES
            for price in (price for price in fixed if quoted.get(price) is not None):
                raise InputError(
                    f"treaty {name!r}: its {key} is searched, and a fixed {price} is the price of no other terms. "
                    "Give a loading, or list the offers as quotes."
                )
            found.append(SearchedTerm((*path, key), name, key, *ends_of(key, quoted[key])))
    return tuple(found)


def with_terms(filled: Mapping[str, Any], terms: Sequence[SearchedTerm], values: Any) -> Mapping[str, Any]:
    for term, value in zip(terms, values, strict=True):
        filled = sweeps.replaced(filled, term.path, float(value))
    return filled


def starts(terms: Sequence[SearchedTerm]) -> Iterator[np.ndarray]:
    """The middle of the ranges, and then terms all over them, with many at an end."""
    low, high = np.array([[term.low for term in terms], [term.high for term in terms]])
    yield low + (high - low) / 2
    if terms:
        places = np.clip(np.random.default_rng(0).uniform(-0.5, 1.5, (STARTS, len(terms))), 0, 1)
        yield from np.minimum(low + (high - low) * places, high)


def check_ends(company: Company, terms: Sequence[SearchedTerm], request: Request) -> None:
    """Both ends of a range must be proper terms, and the search must be able to hold the claims above the low ones."""
    if not terms or "target" not in request.grid:
        return
    from ruindask.simulation.company.search.method import ROUGH_TAIL
    from ruindask.simulation.company.search.trial import Trial

    for term, end in itertools.product(terms, ("low", "high")):
        changed = {term.key: getattr(term, end)}
        try:
            treaties = [one.replace(**changed) if one.name == term.treaty else one for one in company.treaties]
            require_years(at_the_end := company.with_treaties(treaties), int(request.grid["horizon"].max()))
        except Overlap:
            continue
        trial = Trial([at_the_end], request.grid, request.settings, ROUGH_TAIL)
        if not trial.fits:
            raise InputError(f"treaty {term.treaty!r}: a search cannot hold so many single claims. {FEWER_CLAIMS}")
        if trial.is_coarse:
            warnings.warn(
                "the search can hold few years beyond the target, so it may miss the best terms. The figures of those "
                f"that it finds still hold. {FEWER_CLAIMS}",
                RuinWarning,
                stacklevel=2,
            )


def check_quotes(table: Mapping[str, Any]) -> None:
    """Each quote by itself, so that an error names it."""
    for _, name, treaty in _treaty_tables(table):
        first = sweeps.at_first_values({"treaties": [treaty]})["treaties"][0] if treaty.get("quotes") else {}
        for position in range(1, len(first.get("quotes", ())) + 1):
            quoted = as_quoted({**first, QUOTE: position}) or {}
            fixed = {key: ends_of(key, value)[1] if is_range(value) else value for key, value in quoted.items()}
            try:
                parts("treaties", [fixed | {"name": name}])
            except InputError as error:
                message = str(error).removeprefix(f"treaty {name!r}: ")
                raise type(error)(f"treaty {name!r}: quote {position}: {message}") from None


def warn_of_crossed_premiums(table: Mapping[str, Any], its_sweeps: Sequence[Sweep]) -> None:
    listed = [path for path, values in its_sweeps if sweeps.count([(path, values)]) > 1]
    for path, name, treaty in _treaty_tables(table):
        keys = [swept[2] for swept in listed if swept[:2] == path]
        quotes = [quote for quote in treaty.get("quotes") or () if quote.keys() & set(FIXED_PRICES)]
        priced = [{}] if set(keys) & set(FIXED_PRICES) else quotes
        terms = (key for key in keys if key in (*SEARCHED_KEYS, "reinstatements"))
        if term := next((key for key in terms if any(key not in quote for quote in priced)), None):
            warnings.warn(
                f"treaty {name!r}: every premium is crossed with every {term}, so the best may be terms that nobody "
                "offered. If each premium belongs to its terms, list them as quotes.",
                RuinWarning,
                stacklevel=2,
            )


def as_chosen(filled: Mapping[str, Any]) -> Mapping[str, Any]:
    """With each treaty's keys as its quote has them, for the coordinates."""
    for path, _, treaty in _treaty_tables(filled):
        if QUOTE in treaty:
            chosen = {"name": treaty.get("name"), QUOTE: treaty[QUOTE]} | (as_quoted(treaty) or {})
            filled = sweeps.replaced(filled, path, chosen)
    return filled


def _idle(filled: Mapping[str, Any], paths: Sequence[Path]) -> set[Path]:
    """The places of keys that the chosen quote replaces, or whose treaty is not bought."""
    idle: set[Path] = set()
    for path, _, treaty in _treaty_tables(filled):
        if QUOTE in treaty:
            kept = kept_keys(treaty)
            idle |= {place for place in paths if place[:2] == path and place[2] not in (QUOTE, *kept)}
    return idle


def has_quotes(its_sweeps: Sequence[Sweep]) -> bool:
    return any(path[-1] == QUOTE for path, _ in its_sweeps)


def _named(name: str, labels: Sequence[str]) -> str:
    return f"{name}[{', '.join(labels)}]" if labels else name


def named_by_terms(name: str, terms: Mapping[str, float]) -> str:
    """A searched programme, after its combination."""
    return _named(name, [f"{coordinate}={value:.15g}" for coordinate, value in terms.items()])


def combinations(
    name: str, table: Mapping[str, Any], its_sweeps: list[Sweep], found: Mapping[str, Any] | None
) -> Iterator[tuple[str, Mapping[str, Any]]]:
    """Each scenario's name and table. After a search, those that it found."""
    seen, paths = set(), [path for path, _ in its_sweeps]
    for labels, filled in sweeps.expand(table, its_sweeps):
        idle = _idle(filled, paths)
        said = [label for path, label in labels.items() if path not in idle]
        if idle and _named(name, said) in seen:
            continue
        seen.add(_named(name, said))
        if found is None:
            yield _named(name, said), filled
        elif _named(name, said) in found:
            terms = searched_terms(filled)
            for its_name, programme in found[_named(name, said)]["programmes"].items():
                yield its_name, with_terms(filled, terms, [programme[term.coordinate] for term in terms])


def left_out(overlaps: Sequence[Overlap], kept: int) -> list[str]:
    """The note on combinations whose layers overlap."""
    if overlaps and not kept:
        raise Overlap(f"layers overlap in every programme. In the first, {overlaps[0]}")
    first = str(overlaps[0]).partition(" overlap: ")[0] if overlaps else ""
    return [f"left out, since their layers overlap: {len(overlaps):,} of the programmes. The first is {first}."] * bool(
        first
    )
