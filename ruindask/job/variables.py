"""The meaning of every name in a result, declared once. A company's results bring their own."""

from ruindask.simulation.company.measure.results import MEANINGS as OF_A_COMPANY

MEANINGS = OF_A_COMPANY | {
    "scenario": "name of the scenario",
    "severity": "law of one loss, before coverage and reinsurance",
    "method": "method that computed the scenario",
    "check_method": "method of the check",
    "group": "value of the column that by names",
    "capital": "initial capital",
    "loading": "premium over expected payments, less 1, before reinsurance",
    "premium_rate": "premium in a unit of time, before reinsurance",
    "horizon": "time, or number of periods, within which ruin counts",
    "target": "largest acceptable ruin probability",
    "deficit": "amount by which the surplus is below 0 at ruin",
    "order": "number of ladder heights",
    "level": "probability that the total is at most its value at risk",
    "amount": "total of the period",
    "premium_state": "index of a state of the premium chain",
    "interest_state": "index of a state of the interest chain",
    "discount": "force of interest at which ruin, deficit and dividends are discounted",
    "barrier": "surplus above which everything is paid out as dividends",
    "line": "name of the line of business",
    "segment": "name of the segment, which is one line or several",
    "stress": "name of the stress, or base",
    "assumption": "what a sensitivity changes",
    "direction": "in which it changes",
    "quantile": "probability that the surplus is at most its quantile",
    "solvency": "multiple of the requirement",
    "treaty": "name of the treaty",
    "replicate": "index of an independent scramble of the points",
    "return_period": "years in which an amount is exceeded once, on average",
    "origin": "period in which the claims arose",
    "lag": "age of an origin, in steps of its triangle from 1",
    "year": "coming year, from 1",
    "probability": "chance that the development is at most its quantile",
    "psi": "ruin probability",
    "convolution": "probability that the sum of this many ladder heights is at most the capital",
    "required_capital": "least capital that holds ruin to the target",
    "required_loading": "least loading, before reinsurance, that holds ruin to the target",
    "deficit_cdf": "probability that the deficit at ruin is at most this, given ruin",
    "ruin_time_cdf": "probability that ruin comes within the horizon, given that it comes",
    "psi_by_oscillation": "probability that the diffusion, and not a claim, ruins",
    "discounted_ruin": "expected discount factor at the time of ruin, and 0 without ruin",
    "discounted_deficit": "expected discounted deficit at ruin, and 0 without ruin",
    "dividends": "expected discounted dividends until ruin, under the barrier",
    "best_barrier": "barrier that gives the most dividends from this capital",
    "best_dividends": "expected discounted dividends under the best barrier",
    "adjustment_coefficient": "Lundberg's adjustment coefficient; NaN where none exists",
    "lundberg_bound": "Lundberg's upper bound on ruin at any horizon; NaN where none exists",
    "approximate_adjustment_coefficient": "adjustment coefficient at the long-run premium (approximation)",
    "approximate_lundberg_bound": "exp(-R u) at the long-run premium (approximation; it need not be a bound)",
    "cramer_lundberg_approximation": "Cramér–Lundberg approximation of ultimate ruin; NaN without a coefficient",
    "de_vylder_approximation": "De Vylder approximation of ultimate ruin; NaN without a third moment",
    "diffusion_approximation": "diffusion approximation of ultimate ruin; NaN without a variance",
    "subexponential_approximation": "subexponential approximation of ultimate ruin; NaN for light tails",
    "net_loading": "premium over expected payments, less 1, after reinsurance",
    "expected_loss": "expected payments of a period; for one loss where the scenario has no time scale",
    "loss_variance": "variance of those payments; with renewal arrivals, its long-run rate",
    "reinsurance_premium": "price of the treaty, for the same period or loss",
    "long_run_premium": "mean premium under the chain's stationary law",
    "premium_stationary": "long-run share of periods in each premium state",
    "interest_stationary": "long-run share of periods in each interest state",
    "value_at_risk": "least amount that the total exceeds with probability at most 1 - level",
    "tail_value_at_risk": "value at risk plus the expected excess over it, divided by 1 - level",
    "cdf": "probability that the total is at most the amount",
    "stop_loss_premium": "expected excess of the total over the amount",
    "mean_error": "computed over exact mean, less 1, with claims capped far out",
    "variance_error": "computed over exact variance, less 1, with claims capped far out",
    "quantile_rmse": "root mean square gap between the sorted observed totals and the model's quantiles",
    "psi_predictive": "ruin probability averaged over the resamples, all at the premium of the fitted law",
    "required_capital_predictive": "least capital that holds that average to the target",
    "resamples": "number of bootstrap resamples of the claims",
    "resamples_without_mean": "resamples whose fitted law has an infinite mean",
    "resamples_without_maximum": "resamples whose likelihood has no maximum",
    "resamples_failed": "resamples that give no valid model",
}


def meaning(name: str) -> str:
    for end in ("lower", "upper"):
        if name.endswith(f"_fit_{end}"):
            return f"{end} end of the band that the uncertainty of the fit puts on {name.removesuffix(f'_fit_{end}')}"
        if name.endswith(f"_{end}"):
            return f"{end} end of the interval of {name.removesuffix(f'_{end}')}"
    if name.startswith("check_") and name not in MEANINGS:
        return f"{name.removeprefix('check_')} by the method of the check"
    return MEANINGS.get(name, "swept value")


def with_ends(*names: str) -> list[str]:
    return [name + end for name in names for end in ("", "_lower", "_upper")]
