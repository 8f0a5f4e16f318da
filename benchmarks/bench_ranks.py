"""The bias of pairing years with a copula by rank, beside what the intervals allow for it.

The same points of the copula give a sum twice: at their own levels, and at those of m independent years with the same
ranks. Independent years blur the ranks more than Sobol points do. Figures are multiplied by m.
"""

import numpy as np
from scipy import special

import ruindask as rd
from ruindask.simulation.company.draw.copulas import draw_scores
from ruindask.simulation.company.draw.design import Design
from ruindask.simulation.company.draw.points import Points
from ruindask.simulation.points import random_net

TOGETHER, LEVELS_DRAWN, TAIL = 2048, 2**24, 0.005
COPULAS = [
    *((2, rd.Copula("gumbel", theta=theta)) for theta in (1.1, 1.4, 2, 5)),
    (10, rd.Copula("gumbel", theta=1.5)),
    (3, rd.Copula("clayton", theta=2, survival=True)),
    *((2, rd.Copula("gaussian", correlation=correlation)) for correlation in (-0.95, -0.5, 0.25, 0.9)),
    (20, rd.Copula("gaussian", correlation=0.25)),
]


def main():
    random, line = np.random.default_rng(0), rd.Line(frequency=rd.Poisson(1), severity=rd.Exponential(1))
    print("lines, copula: the bias of a probability and of a TVaR, each with its allowance")
    for lines, copula in COPULAS:
        book = rd.Company([line] * lines, dependence=copula).book
        design, years = Design(book, (0.0,) * lines, (0.0,) * lines, ranked_together=TOGETHER), LEVELS_DRAWN // lines
        scores = draw_scores(Points(design, random_net(0, 0), 0, years - years % TOGETHER, 0), 0)
        levels = np.reshape([scores.level(score) for score in scores.by_line], (lines, -1, TOGETHER))
        paired = np.empty_like(levels)
        np.put_along_axis(paired, levels.argsort(), np.sort(random.random(levels.shape)), -1)
        true, ranked = (-special.log1p(-np.minimum(drawn, 1 - 1e-12)).sum(axis=0) for drawn in (levels, paired))
        start = np.quantile(true, 1 - TAIL)
        chance = (ranked > start).mean() - TAIL
        excess = TAIL * (np.maximum(ranked - start, 0).mean() / np.maximum(true - start, 0).mean() - 1)
        allowed = design.ranking_bias(TAIL)
        figures = TOGETHER * np.array([chance, allowed, excess, allowed * lines**0.25])
        print(lines, copula, "{:.2f} of {:.2f}, {:.2f} of {:.2f}".format(*figures), flush=True)


if __name__ == "__main__":
    main()
