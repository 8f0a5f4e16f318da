"""`predictive = true` on a line's fitted laws. Each becomes its plausible laws, which workers use without the files."""

import dataclasses
import math
import warnings
from collections.abc import Mapping
from typing import Any

from ruindask.job.builder import Builder, names_file
from ruindask.job.files.recorded import Recorded, rescaled
from ruindask.models.company.lines import Line
from ruindask.models.company.sources import Plausible
from ruindask.models.errors import InputError, RuinWarning, located
from ruindask.models.severity import Severity

LAW_KEYS = ("frequency", "severity", "total")


def without_predictive(line: Line) -> tuple[Line, list[str]]:
    """And the keys of the laws that asked for it."""
    tables, asked = {}, []
    for key in LAW_KEYS:
        if isinstance(table := line.table.get(key), Mapping) and "predictive" in table:
            tables[key] = dict(table)
            if (wanted := tables[key].pop("predictive")) is not None and not isinstance(wanted, bool):
                raise InputError(f"{key}: predictive must be true or false, not {wanted!r}.")
            if wanted and not names_file(table):
                raise InputError(f"{key}: predictive counts the error of a fit, and so needs a file. Leave it out.")
            asked += [key] * bool(wanted)
    return line.replace(**tables) if tables else line, asked


def plausible_models(line: Line, asked: list[str], models: Mapping[str, Any], builder: Builder) -> dict[str, Plausible]:
    """`models` are the fitted ones, by their keys."""
    from ruindask.data.fitting.plausible import LAWS, normal_scores, plausible_counts, plausible_severities

    key, found = "severity" if line.total is None else "total", dict[str, Any]()
    table, limited, scores = line.table[key], builder.is_limited(line.table), normal_scores(LAWS)[:, 0]
    fits = [builder.sources.severity(table, limited)] * LAWS if names_file(table) and line.total is None else []
    if key in asked:
        with located(key):
            if not isinstance(models[key], Severity):
                raise InputError("predictive needs a fitted family, and negative totals have none. Leave it out.")
            fitted = builder.sources.severity(table, limited)
            found[key], scores = plausible_severities(fitted, builder.sources.of(table).study)
        fits = [dataclasses.replace(fitted, law=law) for law in found[key]]
        if not limited and math.isfinite(fitted.law.mean) and any(law.tail_index <= 1 for law in found[key]):
            warnings.warn(
                f"line {line.name!r}: some of its plausible laws have no mean. So under predictive its expected claims "
                "and TVaR are infinite, while ψ, capital and VaR hold. A limit in its coverage gives it a mean.",
                RuinWarning,
                stacklevel=2,
            )
    if line.total is None:
        seen = builder.count(line.table)
        counts = [seen.count if isinstance(seen, Recorded) else seen] * LAWS
        if "frequency" in asked:
            with located("frequency"):
                counts = plausible_counts(counts[0], builder.claims_counted(line.table), scores)
        # Each law has its own share of losses below the truncation point, and all expect as many above it.
        if fits and isinstance(seen, Recorded) and (seen.claims is None or seen.claims.truncation is not None):
            counts = [Recorded(count, seen.claims).of_all_losses(fit) for count, fit in zip(counts, fits, strict=True)]
        elif fits:
            planned = builder.sources.severity(table, limited).losses_per_claim
            counts = [rescaled(count, fit.losses_per_claim / planned) for count, fit in zip(counts, fits, strict=True)]
        found["frequency"] = counts
    return {key: Plausible(models[key], tuple(laws)) for key, laws in found.items()}
