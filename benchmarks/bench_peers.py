"""Time to a given accuracy, against gemact, aggregate and actuar; and the plot of error against time.

Each peer gets the smallest of many lattices that meets the accuracy, chosen with the true value in hand.
"""

import itertools
import sys
from functools import partial

import numpy as np
import peers
from bench_ladder import lomax_heights, vectorised
from matplotlib.figure import Figure
from measuring import CAPITALS, LOMAX, median_seconds

import ruindask as rd

CALLS = itertools.count()


def fresh(value):
    """Each call gets a law of its own, so that nothing comes from a cache."""
    return value * (1 + 1e-15 * next(CALLS))


def ruin(loading=peers.LOADING, **method):
    return rd.ruin_probability(rd.Lomax(LOMAX["shape"], fresh(LOMAX["scale"])), CAPITALS, loading, **method).psi.values


def quantile(**method):
    return rd.aggregate_loss(rd.Poisson(100), rd.Lognormal(0, fresh(2)), peers.LEVEL, **method).value_at_risk.values


def in_time(model, **method):
    return rd.ruin_probability(rd.Gamma(2, fresh(0.5)), [2, 5, 10], 0.2, **model, **method).psi.values


def by_period(method, **options):
    scenario = {"severity": rd.Gamma(2, fresh(0.5)), "premium": 1.2, "interest": 0.03}
    job = {"kind": "discrete", "scenario": [scenario], "grid": {"capital": [2, 5], "horizon": 20}}
    return rd.run(job | {"method": {"name": method, **options}}).psi.values


def tolerances(*powers, key="tolerance"):
    return [{key: 10.0**-power} for power in powers]


def lattices(top, *sizes):
    return [(top / nodes, int(nodes)) for nodes in sizes]


SAMPLES = [{"samples": 2**power} for power in (8, 11, 14, 17)]
MESHES, RELATIVE = tolerances(3, 5, 7, 9), tolerances(3, 5, 6, 7, key="relative_tolerance")
WAITS = {"waiting": rd.Gamma(2, 0.5)}
#: For each question: the call, the settings that give the true value, and each method's settings.
QUESTIONS = {
    "Ultimate ruin, Lomax claims": (
        ruin,
        {"tolerance": 1e-12},
        {"volterra": tolerances(6, 8, 9, 10), "lattice": tolerances(2, 3, 4, 5)}
        | dict.fromkeys(("sobol", "array_sobol", "rare_event", "monte_carlo"), SAMPLES),
    ),
    "0.999 quantile of a total (relative error)": (
        quantile,
        {"relative_tolerance": 1e-9},
        {"fft": RELATIVE, "panjer": RELATIVE, "sobol": SAMPLES},
    ),
    "Ruin within 100 claims": (
        partial(in_time, {"claim_rate": 100, "horizon": 1}),
        {"tolerance": 1e-11},
        {"seal": MESHES, "sobol": SAMPLES},
    ),
    "Renewal arrivals": (
        partial(in_time, WAITS),
        {"method": "exact"},
        {"exact": [{}], "wiener_hopf": MESHES, "sobol": SAMPLES[:3]},
    ),
    "Interest": (
        partial(in_time, {"claim_rate": 1, "interest": 0.05}),
        {"tolerance": 1e-11},
        {"volterra": MESHES, "sobol": SAMPLES[:3]},
    ),
    "Ruin once a period": (
        by_period,
        {"method": "recursion", "tolerance": 1e-11},
        {"recursion": MESHES, "sobol": SAMPLES},
    ),
}
COLOURS = {"sobol": "#d55e00", "array_sobol": "#e69f00", "rare_event": "#cc79a7", "monte_carlo": "#8c6d31"}
COLOURS |= {"lattice": "#009e73", "panjer": "#009e73", "exact": "#009e73"}
MARKERS = {"gemact": "s", "aggregate": "^", "actuar": "D", "NumPy and SciPy": "x"}


def error(call, answer, truth):
    return np.abs(answer / truth - 1 if call is quantile else answer - truth).max()


def steady(timed):
    """The fastest of three rounds, since a busy spell would bend a curve."""
    return min((timed() for _ in range(3)), key=lambda found: found[0])


def ruindask_curves(call, truth, methods):
    """Rows of seconds and error, for each method."""
    timed = {
        method: [steady(partial(median_seconds, partial(call, method=method, **setting))) for setting in settings]
        for method, settings in methods.items()
    }
    return {method: [(time, error(call, found, truth)) for time, found in rows] for method, rows in timed.items()}


def race(call, options, truth, routes, top, accuracy):
    """Prints the ratios at this accuracy, and returns each peer's curve."""
    curves = {}
    for name, route in routes.items():
        # A recursion takes any size, and an FFT powers of two.
        powers = np.arange(9, 15.1, 0.25) if name == "actuar" else np.arange(10, 19)
        tried = [
            (lattice, *(route(*lattice) if name == "actuar" else steady(partial(route, *lattice))))
            for lattice in lattices(top, *np.round(2.0**powers))
        ]
        rows = [(time, error(call, found, truth), lattice) for lattice, time, found in tried]
        curves[name] = [row[:2] for row in rows[:: 4 if name == "actuar" else 1]]
        _, gap, lattice = min(rows, key=lambda row: (max(row[1], accuracy), row[0]))
        print(f"  {name}, {lattice[1]:,} nodes: error {gap:.0e}; {against(partial(route, *lattice), call, options)}")
    return curves


def against(theirs, call, options):
    """By turns, so that a busy machine slows both alike."""
    ours, other = np.median([(median_seconds(partial(call, **options))[0], theirs()[0]) for _ in range(15)], axis=0)
    return f"{1000 * other:.1f} ms against our {1000 * ours:.1f} ms, {other / ours:.1f} times as long"


def plot(questions, path):
    figure = Figure(figsize=(11, 11.5), dpi=90, layout="constrained")
    grid = figure.add_gridspec(3, 2, height_ratios=[2, 1, 1])
    for place, (title, curves) in zip(grid, questions.items(), strict=True):
        axes = figure.add_subplot(place, title=title, xscale="log", yscale="log", xlabel="seconds", ylabel="error")
        for name, rows in curves.items():
            peer = {"color": "grey", "linestyle": ":", "marker": MARKERS.get(name)}
            ours = {"color": COLOURS.get(name, "#0072b2"), "marker": "o"}
            axes.plot(*np.maximum(rows, 1e-16).T, label=name, markersize=4, **peer if name in MARKERS else ours)
        axes.grid(alpha=0.25)
        axes.set_xlim(3e-3, 20)
        axes.legend(fontsize=8, ncols=1 + len(curves) // 8)
    figure.savefig(path, metadata={"Software": None})


if __name__ == "__main__":
    truths = {title: call(**tight) for title, (call, tight, _) in QUESTIONS.items()}
    curves = {title: ruindask_curves(call, truths[title], methods) for title, (call, _, methods) in QUESTIONS.items()}
    (of_ruin, psi), (of_total, value_at_risk), *_ = truths.items()

    options = {"method": "volterra", "tolerance": 1e-6}
    print(f"{of_ruin}, to 1e-6; our error is {error(ruin, ruin(**options), psi):.0e}")
    curves[of_ruin] |= race(ruin, options, psi, peers.RUIN, 2**20, 1e-6)
    print("  gemact, step 40 and 32,768 nodes:", against(partial(peers.RUIN["gemact"], 40, 2**15), ruin, options))
    baseline = [median_seconds(partial(vectorised, lomax_heights, 16, 2**power)) for power in (11, 14, 17)]
    curves[of_ruin]["NumPy and SciPy"] = [(time, error(ruin, found, psi)) for time, found in baseline]

    print(f"{of_total}, to 1e-5; our error is {error(quantile, quantile(), value_at_risk):.0e}")
    curves[of_total] |= race(quantile, {}, value_at_risk, peers.QUANTILE, 2**13, 1e-5)
    plot(curves, sys.argv[1] if sys.argv[1:] else "error-against-time.png")
