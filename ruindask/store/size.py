"""What a job's store will take, from its plan alone."""

import json
import math
from typing import NamedTuple

from ruindask.engine import results
from ruindask.engine.graphs import keeps_its_counts
from ruindask.engine.plan import Chunking, Plan
from ruindask.job.axes import ascending
from ruindask.job.kinds.company.kind import counts_of_a_scenario

#: Bytes after compression, as measured. A value takes from 1 to 7, by how often scenarios repeat it.
VALUE_BYTES, COUNT_BYTES = 3.5, 4
#: An array is described twice: in its own folder, and in the root.
ARRAY_BYTES = 1400
#: For each chunk: its frame and its line in a receipt.
CHUNK_BYTES = 60
#: The root's metadata, the run's, the record and its copy, the owner, the lock and the progress.
OTHER_FILES = 7
#: A part's total lies there twice, beside the total before it or the blocks that it is made of.
TOTALS_OF_A_PART, PARTS_AT_ONCE = 3, 2
BLOCK_BYTES = 4096


class StoreSize(NamedTuple):
    files: int
    bytes: float
    #: Saved counts that are removed as their parts are delivered.
    passing_bytes: float

    @property
    def on_disk(self) -> float:
        """Most of the files are far smaller than the block that each takes."""
        return self.bytes + BLOCK_BYTES * self.files


def _parts(chunking: Chunking) -> int:
    return math.ceil(chunking.scenarios / chunking.scenarios_per_part) * chunking.pieces


def _chunks(plan: Plan) -> int:
    return sum(
        math.prod(math.ceil(size / step) for size, step in zip(plan.shape(name), chunk, strict=True))
        for name, chunk in plan.layout.items()
    )


def store_size(plan: Plan) -> StoreSize:
    coordinates, chunks = results.coordinates(plan), _chunks(plan)
    arrays, replicates = len(plan.dimensions) + len(coordinates), plan.job.request.settings.replicates
    described = len(json.dumps(results.attributes(plan))) + 2 * len(json.dumps(results.variable_attributes(plan)))
    files = OTHER_FILES + arrays + len(coordinates) + chunks + sum(map(_parts, plan.chunkings))
    values = plan.cells + sum(values.size for _, values, _ in coordinates.values())
    kept, passing = described + ARRAY_BYTES * arrays + CHUNK_BYTES * chunks + VALUE_BYTES * values, 0.0
    for chunking in (chunking for chunking in plan.chunkings if chunking.spreads):
        piece = {axis: ascending(values[: chunking.sizes[axis]]) for axis, values in chunking.axes.items()}
        method = chunking.calculation.method(0, piece)
        if method.stages[-1] == 1:
            continue
        if keeps_its_counts(method):
            counts = max(math.prod(chunking.chunk_shape(name)) for name in chunking.calculation.variables)
            files += 2 * _parts(chunking)
            kept += 2 * _parts(chunking) * replicates * (COUNT_BYTES * counts + 400)
        else:
            total = COUNT_BYTES * replicates * chunking.scenarios_per_part * counts_of_a_scenario(piece)
            passing += total * TOTALS_OF_A_PART * min(_parts(chunking), PARTS_AT_ONCE)
    return StoreSize(files, kept, passing)
