"""The commands that start from a file of claims."""

import shlex
from typing import Annotated, Any

import typer

from ruindask.cli.arguments import Overwrite
from ruindask.cli.file_options import takes_file_options
from ruindask.cli.running import repeat_warnings, run_with_progress, started_cluster
from ruindask.models.errors import InputError
from ruindask.report.terminal import say, show

ClaimsFile = Annotated[
    str, typer.Argument(metavar="FILE", help="Text, a workbook, Parquet, or a file of R, Stata or SAS.")
]
Family = Annotated[list[str] | None, typer.Option(metavar="F", help="One or more families. Default: the usual ones.")]
MoreFamilies = Annotated[list[str] | None, typer.Argument(hidden=True, metavar="")]


Fixed = Annotated[list[str] | None, typer.Option(metavar="NAME=VALUE", help="A parameter that is not fitted.")]
Body = Annotated[str | None, typer.Option(metavar="F", help='Of a spliced law: a family, or "empirical".')]
Threshold = Annotated[float | None, typer.Option(metavar="AMOUNT", help="Of a spliced law. Default: by the data.")]
Components = Annotated[int | None, typer.Option(metavar="N", help="Of a mixture. Default: by the data.")]


def _choices(
    fixed: list[str] | None, body: str | None, threshold: float | None, components: int | None
) -> dict[str, Any]:
    try:
        parameters = {
            name.strip(): float(value) for name, _, value in (assignment.partition("=") for assignment in fixed or ())
        }
    except ValueError:
        raise InputError(
            f"--fixed takes a parameter and a number, such as scale=1e6; not {' '.join(fixed or ())!r}."
        ) from None
    return {"fixed": parameters or None, "body": body, "threshold": threshold, "components": components}


def _families(first: list[str] | None, more: list[str] | None) -> list[str] | None:
    if more and not first:
        raise InputError(f"the command takes one file, and {more[0]!r} is a second.")
    return [*first, *(more or ())] if first else None


@takes_file_options
def fit(
    options: dict[str, Any],
    file: ClaimsFile,
    more_families: MoreFamilies = None,
    family: Family = None,
    fixed: Fixed = None,
    body: Body = None,
    threshold: Threshold = None,
    components: Components = None,
    counts: Annotated[
        bool, typer.Option("--counts", help="Fit numbers of claims: the column's, or by --date.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Fit claim laws by maximum likelihood."""
    from ruindask.api.fitting import rank_fits
    from ruindask.report.tables.fits import fits_json, ranking_table

    found = rank_fits(
        file, _families(family, more_families), counts, options | _choices(fixed, body, threshold, components)
    )
    if as_json:
        print(fits_json(found))
        return
    for position, (ranking, record) in enumerate(found.values()):
        show([*[""] * bool(position), *ranking_table(ranking, record)])


@takes_file_options
def assess(
    options: dict[str, Any],
    file: ClaimsFile,
    target: Annotated[list[float], typer.Option(metavar="P", help="The ruin probability, such as 0.005.")],
    more_families: MoreFamilies = None,
    loading: Annotated[list[float] | None, typer.Option(metavar="L", help="The premium's margin, such as 0.2.")] = None,
    premium: Annotated[list[float] | None, typer.Option(metavar="AMOUNT", help="Or the premium of a year.")] = None,
    out: Annotated[str | None, typer.Option(metavar="STORE", help="Keep the results, with ruin curves.")] = None,
    overwrite: Overwrite = False,
    family: Family = None,
    fixed: Fixed = None,
    body: Body = None,
    threshold: Threshold = None,
    components: Components = None,
    bootstrap: Annotated[int | None, typer.Option(metavar="N", help="Resamples, for the fit's uncertainty.")] = None,
    horizon: Annotated[list[float] | None, typer.Option(metavar="YEARS", help="Default: ruin at any time.")] = None,
    claim_rate: Annotated[float | None, typer.Option(metavar="N", help="Losses a year. Default: by --date.")] = None,
    deductible: Annotated[float | None, typer.Option(metavar="AMOUNT", help="Of the policy.")] = None,
    franchise: Annotated[bool, typer.Option("--franchise", help="A loss above the deductible is paid whole.")] = False,
    limit: Annotated[float | None, typer.Option(metavar="AMOUNT", help="The largest covered loss.")] = None,
) -> None:
    """From a claims file to the required capital, under the recommended law and a few others."""
    from ruindask.api.assessment import plan_assessment
    from ruindask.job.files.laws import REFUTED
    from ruindask.report.tables.assessment import assessment_table

    terms = {"deductible": deductible, "franchise": franchise, "limit": limit}
    coverage = {key: value for key, value in terms.items() if value is not None}
    options |= {"bootstrap": bootstrap, "claim_rate": claim_rate} | _choices(fixed, body, threshold, components)
    options["coverage"] = coverage if coverage != {"franchise": False} else None
    grid = {"loading": loading or None, "premium_rate": premium or None, "target": target, "horizon": horizon or None}
    plan = plan_assessment(file, grid, _families(family, more_families), out is not None, options)
    # The table says these in their place.
    said = [*(caution for record in plan.job.data for caution in record["cautions"]), REFUTED]
    repeat_warnings([warning for warning in plan.job.warnings if not any(words in warning for words in said)], [])
    results = run_with_progress(plan, out, overwrite, lambda: started_cluster(plan, None, None))
    show(assessment_table(results))
    repeat_warnings(results.attrs["warnings"], plan.job.warnings)
    if out:
        say(f"results: {out}. For a page to hand on: ruindask report {shlex.quote(out)} --out report.html")
