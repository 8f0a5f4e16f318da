"""A job's template, filled in with some lines and with amounts of their size."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from string import Template
from typing import Any

from ruindask.job.kinds import KINDS
from ruindask.models.aggregate import Collective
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


def _claim_once_in(claims: Sequence[Collective], years: float) -> float:
    """About the claim that is exceeded once in so many years, and at least a middle one."""
    chances = (min(1 / (years * line.frequency.mean), line.severity.survival(0.0) / 2) for line in claims)
    return max(float(line.severity.inverse_survival(chance)) for line, chance in zip(claims, chances, strict=True))


def _amounts(lines: Sequence[StartingLine]) -> dict[str, Any]:
    by_name = {line.name: line.claims for line in lines if line.claims is not None}
    claims = list(by_name.values())
    common, rare = _claim_once_in(claims, 1), _claim_once_in(claims, 200)
    spread = math.sqrt(sum(line.frequency.mean * line.severity.limited_moment(rare, 2) for line in claims))
    worst = max(by_name, key=lambda name: _claim_once_in([by_name[name]], 200))
    return {
        "claim_rate": _round(claims[0].frequency.mean, 5),
        "premium": _round(1.2 * sum(line.mean for line in lines), 3),
        "event": {worst: _round(rare, 1)},
        "retentions": [_round(common * factor) for factor in (0.5, 1, 2)],
        "limit": _round(rare, 1),
        "capitals": [_round(spread * factor) for factor in (0.25, 0.5, 1)],
    }


def _text_of(line: StartingLine, kind: str) -> Iterator[str]:
    yield from ["[[scenario.lines]]"] * (kind == "company")
    yield from toml_pairs({"name": line.name})
    yield from (f"# {printable(remark)}" for remark in line.remarks)
    yield from toml_pairs({key: table for key, table in line.tables.items() if kind != "ruin" or key != "frequency"})
    if kind == "company" and line.claims is not None:
        yield f"# premium = {toml_value(_round(1.5 * line.mean))}"
        yield "# expenses = 0.25    # a share of the premium. There are also growth and inflation"


def _template(name: str) -> str:
    return Path(__file__).with_name(f"{name}.toml").read_text(encoding="utf-8")


def _triangle_scenario(line: StartingLine) -> str:
    remarks = (f"# {printable(remark)}" for remark in line.remarks)
    pairs = toml_pairs({"name": line.name, "triangle": line.tables["reserves"]})
    return "\n".join(["[[scenario]]", *remarks, *pairs])


def starter_job(kind: str, lines: Sequence[StartingLine]) -> str:
    """Reserves take each triangle as a scenario. Any other kind but a company takes the first line only."""
    template = Template(_template(kind))
    if kind == "reserves":
        triangles = [_triangle_scenario(line) for line in lines if "reserves" in line.tables]
        return template.substitute(triangles="\n\n".join(triangles) or _template("made_up_triangle").strip())
    lines = lines if kind == "company" else lines[:1]
    values = {name: toml_value(amount) for name, amount in _amounts(lines).items()}
    return template.substitute(values, claims="\n\n".join("\n".join(_text_of(line, kind)) for line in lines))
