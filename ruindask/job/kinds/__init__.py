"""The kinds of job. Each turns scenarios and a grid into calculations, which is all that the engine sees."""

from ruindask.job.kinds.aggregate import AggregateKind
from ruindask.job.kinds.company.kind import CompanyKind
from ruindask.job.kinds.discrete import DiscreteKind
from ruindask.job.kinds.kind import Kind
from ruindask.job.kinds.reserves import ReservesKind
from ruindask.job.kinds.ruin import RuinKind

KINDS: dict[str, Kind] = {
    "ruin": RuinKind(),
    "aggregate": AggregateKind(),
    "discrete": DiscreteKind(),
    "company": CompanyKind(),
    "reserves": ReservesKind(),
}
