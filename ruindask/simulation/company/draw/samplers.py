"""The sampler of each source of claims. The long ones have files of their own."""

from typing import cast

import numpy as np

from ruindask.models.company.profile import Profile
from ruindask.models.company.sources import CountedClaims, Reserves, Source, TableColumn, Total
from ruindask.models.reserves.run_off import Shifted
from ruindask.simulation.company.draw.catastrophes import TableSampler
from ruindask.simulation.company.draw.counted import CountedSampler
from ruindask.simulation.company.draw.drawn import Drawn, Factors, Sampler
from ruindask.simulation.company.draw.points import Points
from ruindask.simulation.company.draw.profiles import ProfileSampler
from ruindask.simulation.kernels import company_claims as kernels
from ruindask.simulation.tables import quantile_table


class TotalSampler(Sampler):
    inverts = True

    @property
    def _amount(self) -> Shifted:
        return cast(Total, self.source.in_year(self.year)).amount

    @property
    def table_error(self) -> float:  # type: ignore[override]
        return 4 * quantile_table(self._amount.law).error

    def draw(self, points: Points, factors: list[Factors], words: np.ndarray | None) -> Drawn:
        line, factor = self.design.book.lines[self.line], factors[self.line].on_amount
        words = points.words("first", self.line) if words is None else words
        totals = kernels.amounts_at(quantile_table(self._amount.law).table, words)
        totals += self._amount.shift
        totals *= line.volume(self.year) * line.prices(self.year)
        rare = self.rare_claims(self.line, np.arange(points.size, dtype=np.uint32), totals, factor)
        return Drawn({self.line: totals if factor is None else totals * factor}, {self.line: rare})


SAMPLERS: dict[type[Source], type[Sampler]] = {
    CountedClaims: CountedSampler,
    Total: TotalSampler,
    Reserves: TotalSampler,
    TableColumn: TableSampler,
    Profile: ProfileSampler,
}
