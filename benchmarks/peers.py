"""The two benchmark questions, put to each peer by its fastest route. Each route takes a lattice's step and size.

Ultimate ruin is the tail of a geometric sum of ladder heights, which for Lomax claims are Lomax too. Reading the
distribution function halfway between lattice points removes the error of first order.
"""

import subprocess
import warnings
from pathlib import Path

import numpy as np
from measuring import CAPITALS, LOMAX, median_seconds

with warnings.catch_warnings(action="ignore"):
    import aggregate
    import gemact
    import twiggy

# gemact logs each step of a model, which would count towards its time.
twiggy.emitters.clear()
LOADING, LEVEL = 0.1, 0.999
SHAPE, SCALE = LOMAX["shape"] - 1, LOMAX["scale"]


def _gemact(severity, frequency, step, nodes):
    lattice = {"sev_discr_step": step, "n_sev_discr_nodes": nodes, "n_aggr_dist_nodes": nodes}
    options = {"aggr_loss_dist_method": "fft", "tilt": True, "sev_discr_method": "localmoments"}
    total = gemact.LossModel(gemact.Severity(*severity), gemact.Frequency(*frequency), **lattice, **options).dist[0]
    return total.nodes + step / 2, total.cumprobs


def gemact_ruin(step, nodes):
    heights = "pareto2", {"shape": SHAPE, "scale": SCALE, "min": 0}
    return 1 - np.interp(CAPITALS, *_gemact(heights, ("nbinom", {"n": 1, "p": LOADING / (1 + LOADING)}), step, nodes))


def gemact_quantile(step, nodes):
    claims = "lognormal", {"shape": 2, "scale": 1}
    return np.interp(LEVEL, *_gemact(claims, ("poisson", {"mu": 100}), step, nodes)[::-1])


def _aggregate(step, nodes, **model):
    total, tilt = aggregate.Aggregate("total", **model), np.exp(-10 * np.arange(nodes) / nodes)
    total.update(log2=nodes.bit_length() - 1, bs=step, normalize=False, tilt_vector=tilt)
    return total.xs + step / 2, np.cumsum(total.agg_density)


def aggregate_ruin(step, nodes):
    # The heights have no mean, so they need a limit. It lies past the lattice.
    heights = {"sev_name": "lomax", "sev_a": SHAPE, "sev_scale": SCALE, "exp_limit": 2 * step * nodes}
    return 1 - np.interp(CAPITALS, *_aggregate(step, nodes, exp_en=1 / LOADING, freq_name="geometric", **heights))


def aggregate_quantile(step, nodes):
    claims = {"sev_name": "lognorm", "sev_a": 2, "sev_scale": 1}
    return np.interp(LEVEL, *_aggregate(step, nodes, exp_en=100, freq_name="poisson", **claims)[::-1])


def _timed(route):
    return lambda step, nodes: median_seconds(lambda: route(step, nodes))


def _actuar(question, *parameters):
    """R times itself, so that its start does not count."""

    def route(step, nodes):
        line = ["Rscript", Path(__file__).with_name("actuar.R"), question, step, nodes, *parameters]
        printed = subprocess.run(list(map(str, line)), capture_output=True, text=True, check=True).stdout
        seconds, *values = map(float, printed.split())
        return seconds, np.array(values)

    return route


#: Each gives the seconds and the answer.
RUIN = {
    "gemact": _timed(gemact_ruin),
    "aggregate": _timed(aggregate_ruin),
    "actuar": _actuar("ruin", LOADING, SHAPE, SCALE, *CAPITALS),
}
QUANTILE = {
    "gemact": _timed(gemact_quantile),
    "aggregate": _timed(aggregate_quantile),
    "actuar": _actuar("quantile", LEVEL),
}
