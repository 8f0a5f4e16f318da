"""ten_lines.toml in PAL or prospicio. Prints the CPU seconds and the 99% TVaR for each seed, as JSON.

It runs in an environment of its own, and imports nothing of ruindask: company_peers.py PEER YEARS SEEDS
"""

import json
import sys
import time

import numpy as np

LINES = [f"line{number}" for number in range(10)]
RETENTIONS, LIMITS = [1e6, 2e6, 3e6, 4e6, 5e6], [1e6, 1e6, 1e6, 1e6, 1e7]
ANNUAL_LIMITS = [3e6, 2e6, 1e6, 1e6, 1e7]


def by_pal(years, seed):
    from pal import config, copulas, distributions, risk_measures
    from pal.contracts import XoLTower
    from pal.frequency_severity import FrequencySeverityModel

    config.n_sims = years
    config.rng = np.random.default_rng(seed)
    start = time.process_time()
    model = FrequencySeverityModel(distributions.Poisson(5), distributions.GPD(0.33, 1e5, 1e6))
    claims = [model.generate() for _ in LINES]
    totals = [line_claims.aggregate() for line_claims in claims]
    copulas.GumbelCopula(1.5, len(LINES)).apply(totals)
    tower = XoLTower(LIMITS, RETENTIONS, [1e5] * 5, aggregate_limit=ANNUAL_LIMITS)
    net = [
        total - tower.apply(line_claims).recoveries.aggregate()
        for line_claims, total in zip(claims, totals, strict=True)
    ]
    measure = risk_measures.tvar(sum(net), 99)
    for line_net in net:
        measure.allocate(line_net)
    return time.process_time() - start, float(measure.value)


def by_prospicio(years, seed):
    from prospicio import prospicio_native as native

    start = time.process_time()
    terms = enumerate(zip(LIMITS, RETENTIONS, ANNUAL_LIMITS, strict=True))
    tower = native.Tower([native.Layer(f"layer{i}", *layer, aggregate_limit=most) for i, (*layer, most) in terms])
    severity, parts = native.GeneralizedPareto(0.33, 1e5, 1e6), []
    for number, line in enumerate(LINES):
        events = native.simulate_events(native.Poisson(5), severity, years, 100 * seed + number)
        parts.append((line, tower.apply(events)))
    # A line's gross, ceded and net claims add up to twice its gross ones, and so rank its years as they do.
    book = native.PredictiveDistribution.join(parts, "line")
    book = book.reorder_groups_by_copula("line", native.ArchimedeanCopula("gumbel", 1.5, len(LINES)), seed)
    shares = native.allocate(book.select("kind", ["net"]), native.Distortion.tvar(0.99))
    return time.process_time() - start, float(sum(shares))


if __name__ == "__main__":
    peer, years, seeds = {"pal": by_pal, "prospicio": by_prospicio}[sys.argv[1]], *map(int, sys.argv[2:])
    print(json.dumps([peer(years, seed) for seed in range(1, seeds + 1)]))
