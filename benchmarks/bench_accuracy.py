"""Errors and coverage against the reference values, on more seeds and points than the tests can afford."""

import sys
import warnings
from pathlib import Path

import numpy as np
from scipy import stats

import ruindask as rd

sys.path.insert(0, str(Path(__file__).parent.parent / "tests" / "helpers"))
from references import at_rows, groups, law, parameters

SEVERITY = ("family", "parameters")


def ruin(name, columns=SEVERITY, **options):
    """Rows of value, lower end, upper end and truth, over a whole table."""
    found = []
    for rows in groups(name, *columns):
        first, axes = rows.iloc[0], [axis for axis in ("loading", "capital", "horizon") if axis in rows]
        model = {key: first[key].item() for key in ("claim_rate", "interest", "reflect") if key in rows}
        if "waiting_family" in rows:
            model["waiting"] = law(first.waiting_family, first.waiting_parameters)
        claims = law(first.family, first.parameters) if "family" in rows else rd.Exponential(first.claim_mean)
        result = rd.ruin_probability(claims, **{axis: np.unique(rows[axis]) for axis in axes}, **model, **options)
        found.append([*at_rows(result, rows, *axes), rows["iterate" if "iterate" in rows else "psi"]])
    return np.hstack(found)


def errors(title, found):
    value, truth = found[0], found[-1]
    gap = np.abs(value - truth)
    print(f"{title}: largest error {gap.max():.1e}, relative {(gap[truth > 0] / truth[truth > 0]).max():.1e}")


def coverage(name, seeds, samples, slack):
    _, lower, upper, truth = np.hstack([ruin(name, method="sobol", samples=samples, seed=s) for s in range(seeds)])
    held = (lower - slack(truth) <= truth) & (truth <= upper + slack(truth))
    print(f"sobol on {name}.csv, {seeds} seeds of 16 × {samples}: the 99% intervals hold in {held.mean():.2%} of cells")


def required_capital():
    gaps = [
        rd.required_capital(law(*rows.iloc[0, :2]), rows.psi, rows.loading.iloc[0]).required_capital[0] / rows.capital
        for rows in (rows[rows.psi > 1e-4] for rows in groups("ultimate", *SEVERITY, "loading"))
    ]
    print(f"required capital on ultimate.csv: largest relative error {np.abs(np.hstack(gaps) - 1).max():.1e}")


def aggregates():
    found = []
    for rows in groups("aggregate", "frequency_parameters"):
        first = rows.iloc[0]
        count = {"family": first.frequency, **parameters(first.frequency_parameters)}
        total = rd.aggregate_loss(count, law(first.family, first.parameters), rows.level)
        found += [[total[name], rows[name]] for name in ("value_at_risk", "tail_value_at_risk")]
    value, truth = np.hstack(found)
    print(f"fft on aggregate.csv: largest relative error {np.abs(value / truth - 1).max():.1e}")


def conditioning_on_the_largest_term():
    """Why `rare_event` tilts under a heavy tail: Asmussen and Kroese's estimator, which does not, on the demo's law."""
    claims, loading, capital, size = rd.Lognormal(0, 0.69), 0.1, 250.0, 2**20
    random, ladder = np.random.default_rng(0), claims.ladder_height()
    others = stats.nbinom.rvs(2, loading / (1 + loading), size=size, random_state=random)
    total, largest = np.zeros((2, size))
    for term in range(others.max()):
        heights = ladder.quantile(random.random(np.count_nonzero(others > term)))
        total[others > term] += heights
        largest[others > term] = np.maximum(largest[others > term], heights)
    weights = ladder.survival(np.maximum(largest, capital - total)) / loading
    truth, tilted = (rd.ruin_probability(claims, capital, loading, method=m).psi.item() for m in ("auto", "rare_event"))
    print(
        f"lognormal(0, 0.69) at capital 250: ψ = {truth:.4e}; rare_event {tilted:.4e}; "
        f"Asmussen–Kroese {weights.mean():.1e} ± {2.58 * weights.std() / size**0.5:.1e}"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", rd.RuinWarning)
    errors("published setting", ruin("sobol_iterate", method="sobol", scramble=False, samples=2**18, orders=100))
    errors("sobol at 16 × 2^18 on ultimate.csv", ruin("ultimate", method="sobol", samples=2**18, seed=1))
    errors("volterra at 1e-9 on ultimate.csv", ruin("ultimate", method="volterra", tolerance=1e-9))
    errors("volterra at 1e-4 relative on tail.csv", ruin("tail", method="volterra", relative_tolerance=1e-4))
    errors("rare_event at 1% on tail.csv", ruin("tail", method="rare_event", relative_tolerance=0.01))
    errors("seal on finite_horizon.csv", ruin("finite_horizon"))
    errors("auto on interest.csv", ruin("interest", ["claim_rate"]))
    errors("auto on renewal.csv", ruin("renewal", ["waiting_family"]))
    required_capital()
    aggregates()
    coverage("ultimate", 40, 2**12, lambda truth: 5e-11)
    coverage("tail", 40, 2**12, lambda truth: 1e-7 * truth)
    coverage("finite_horizon", 40, 2**10, lambda truth: 1e-9)
    conditioning_on_the_largest_term()
