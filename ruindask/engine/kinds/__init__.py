"""The kinds of job. Each turns scenarios and a grid into calculations, which is all that the engine sees."""

from ruindask.engine.kinds.aggregate import AggregateKind
from ruindask.engine.kinds.discrete import DiscreteKind
from ruindask.engine.kinds.kind import Kind
from ruindask.engine.kinds.ruin import RuinKind

KINDS: dict[str, Kind] = {"ruin": RuinKind(), "aggregate": AggregateKind(), "discrete": DiscreteKind()}
