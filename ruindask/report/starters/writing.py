"""A job's template, filled in with some lines and with amounts of their size."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from string import Template
from typing import Any

from ruindask.job.kinds import KINDS
from ruindask.models.errors import InputError, suggestion
from ruindask.report.blocks import printable
from ruindask.report.pages.job_text import toml_pairs, toml_value
from ruindask.report.starters.lines import StartingLine


def require_kind(kind: str) -> None:
    if kind not in KINDS:
        raise InputError(f"unknown kind {kind!r}. {suggestion(kind, KINDS)}")


def _round(amount: float, digits: int = 2) -> float:
    rounded = float(f"{amount:.{digits}g}")
    return int(rounded) if rounded.is_integer() and rounded < 1e15 else rounded


def _claim_once_in(lines: Sequence[StartingLine], years: float) -> float:
    """About the claim that is exceeded once in so many years, and at least a middle one."""
    chances = (min(1 / (years * line.claims.frequency.mean), line.claims.severity.survival(0.0) / 2) for line in lines)
    return max(
        float(line.claims.severity.inverse_survival(chance)) for line, chance in zip(lines, chances, strict=True)
    )


def _amounts(lines: Sequence[StartingLine]) -> dict[str, Any]:
    common, rare = _claim_once_in(lines, 1), _claim_once_in(lines, 200)
    squares = (line.claims.frequency.mean * line.claims.severity.limited_moment(rare, 2) for line in lines)
    spread = math.sqrt(sum(squares))
    return {
        "claim_rate": _round(lines[0].claims.frequency.mean, 5),
        "premium": _round(1.2 * sum(line.claims.mean for line in lines), 3),
        "retentions": [_round(common * factor) for factor in (0.5, 1, 2)],
        "limit": _round(rare, 1),
        "capitals": [_round(spread * factor) for factor in (0.25, 0.5, 1)],
    }


def _text_of(line: StartingLine, kind: str) -> Iterator[str]:
    yield from ["[[scenario.lines]]"] * (kind == "company")
    yield from toml_pairs({"name": line.name})
    yield from (f"# {printable(remark)}" for remark in line.remarks)
    yield from toml_pairs({key: table for key, table in line.tables.items() if kind != "ruin" or key != "frequency"})
    if kind == "company":
        yield f"# premium = {toml_value(_round(1.5 * line.claims.mean))}"
        yield "# expenses = 0.25    # a share of the premium. There are also growth and inflation"


def starter_job(kind: str, lines: Sequence[StartingLine]) -> str:
    """Any kind but a company takes the first line only."""
    lines = lines if kind == "company" else lines[:1]
    values = {name: toml_value(amount) for name, amount in _amounts(lines).items()}
    template = Template(Path(__file__).with_name(f"{kind}.toml").read_text(encoding="utf-8"))
    return template.substitute(values, claims="\n\n".join("\n".join(_text_of(line, kind)) for line in lines))
