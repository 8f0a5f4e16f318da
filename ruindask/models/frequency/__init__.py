"""The families of claim counts, by the names that job files use."""

from ruindask.models.frequency.compound import Compound
from ruindask.models.frequency.law import Frequency
from ruindask.models.frequency.panjer import Binomial, Geometric, Logarithmic, NegativeBinomial, Poisson
from ruindask.models.frequency.panjer import PanjerCount as PanjerCount

FREQUENCIES: dict[str, type[Frequency]] = {
    count.family: count for count in (Poisson, Binomial, NegativeBinomial, Geometric, Logarithmic, Compound)
}
