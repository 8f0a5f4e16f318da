"""Treaties of one stage see the same claims, and may not together cede more than a claim."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ruindask.models.company.book import Book
from ruindask.models.company.treaties.terms import Terms
from ruindask.models.errors import Overlap

# Shares such as 0.1, 0.2 and 0.7 make a whole.
WHOLE = 1 + 1e-9
WAY_OUT = "Change their terms or shares, or put one in a later stage, where it sees the claims net of the other."


class Cover(NamedTuple):
    """A treaty as it applies to a book: `lines` are the indices of those that it sees."""

    name: str
    terms: Terms
    lines: frozenset[int]


class Band(NamedTuple):
    """A share of the amounts from `low` to `high`."""

    low: float
    high: float
    share: float
    names: tuple[str, ...]


def _fullest(bands: Sequence[Band]) -> tuple[float, list[str], float]:
    """The largest sum of shares at one amount, the treaties that make it, and that amount."""
    found = [(0.0, list[str](), 0.0)]
    for low in (band.low for band in bands):
        there = [band for band in bands if band.low <= low and low * WHOLE < band.high]
        found.append((sum(band.share for band in there), [name for band in there for name in band.names], low))
    return max(found, key=lambda fullness: fullness[0])


def _listed(names: Sequence[str]) -> str:
    *first, last = map(repr, dict.fromkeys(names))
    return f"treaties {', '.join(first)} and {last}"


def _bands(treaties: Sequence[Cover]) -> list[Band]:
    """The most that treaties can take of one claim. Those that differ only in their annual terms may take turns."""
    alike: dict[tuple, list[Band]] = {}
    for treaty in treaties:
        terms = treaty.terms
        in_the_year = Band(
            terms.annual_deductible, terms.annual_deductible + terms.annual_limit, terms.share, (treaty.name,)
        )
        alike.setdefault((terms.retention, terms.limit, terms.per_claim, treaty.lines), []).append(in_the_year)
    return [
        Band(retention, retention + limit, share, tuple(names))
        for (retention, limit, _, _), turns in alike.items()
        for share, names, _ in [_fullest(turns)]
    ]


def _check_sum(bands: Sequence[Band], place: str, least: float = 0.0) -> None:
    """The ceded part is piecewise linear in the claim, so it is enough to look at its corners and far beyond them."""
    corners = [end for band in bands for end in band[:2] if least <= end < math.inf and end] or [1.0]
    for claim in (*sorted(corners), 1e6 * max(corners)):
        parts = {band.names: band.share * max(min(claim, band.high) - band.low, 0) for band in bands}
        if sum(parts.values()) > WHOLE * claim:
            names = [name for band, part in parts.items() if part for name in band]
            raise Overlap(f"{_listed(names)} overlap: together they cede more than a whole {place}. {WAY_OUT}")


def _with_surpluses_as_one(covers: list[Cover], line: str) -> list[Cover]:
    """They take turns in a sum insured, and of a claim at most their share of the risk that fills them all."""
    bands = [Band(layer[0], sum(layer), 1.0, (cover.name,)) for cover in covers if (layer := cover.terms.surplus)]
    if not bands:
        return covers
    share, names, amount = _fullest(bands)
    if share > WHOLE:
        raise Overlap(
            f"{_listed(names)} overlap: both cede the sums insured of line {line!r} from {amount:,.7g} on. {WAY_OUT}"
        )
    top = max(band.high for band in bands)
    most = sum(band.high - band.low for band in bands) / top if top < math.inf else 1.0
    return [Cover(bands[0].names[0], Terms(True, most), frozenset()), *(one for one in covers if not one.terms.surplus)]


def check_stage(book: Book, stage: Sequence[Cover]) -> None:
    for index, line in enumerate(book.lines):
        if len(covering := [cover for cover in stage if index in cover.lines]) < 2:
            continue
        if index in book.totals:
            covering = [cover._replace(terms=cover.terms.on_a_total) for cover in covering]
        covering = _with_surpluses_as_one(covering, line.name)
        share, names, amount = _fullest(_bands([cover for cover in covering if cover.terms.per_claim]))
        if share > WHOLE:
            raise Overlap(
                f"{_listed(names)} overlap: from {amount:,.7g} on, they cede {share:.0%} of a claim of line "
                f"{line.name!r}. {WAY_OUT}"
            )
        _check_sum(_bands(covering), f"claim of line {line.name!r}")
    for lines in map(frozenset, (*book.sharing, book.struck)):
        # A layer on a whole event can pay what the layers on the event's lines have paid already.
        layers = [cover for cover in stage if cover.terms.per_claim and not cover.terms.surplus and lines & cover.lines]
        for pooled in (cover for cover in layers if len(lines & cover.lines) > 1):
            meeting = [cover for cover in layers if lines & cover.lines & pooled.lines]
            _check_sum(_bands(meeting), "event", pooled.terms.retention)
