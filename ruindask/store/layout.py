"""The arrays of a store: laying them out, and finding what is missing from them."""

import math
import warnings
from typing import Any

import numpy as np

from ruindask.engine import results
from ruindask.engine.plan import Plan
from ruindask.store.files import RUN_FOLDER, Folder, as_os_errors


def _files(plan: Plan) -> dict[str, bytes]:
    """The metadata and coordinates of a store without results."""
    import zarr
    from zarr.codecs import ZstdCodec

    files: dict[str, Any] = {}
    coordinates, described = results.coordinates(plan), results.variable_attributes(plan)
    compressor = ZstdCodec(level=1, checksum=True)
    along_scenario = " ".join(name for name, (dimension, _, _) in coordinates.items() if name != dimension)
    group = zarr.create_group(files, zarr_format=3, attributes=results.attributes(plan))
    group.create_group(RUN_FOLDER)
    for name, (dimension, values, attributes) in coordinates.items():
        array = group.create_array(
            name,
            shape=values.shape,
            chunks=values.shape,
            dtype=str if values.dtype == object else values.dtype,
            compressors=compressor,
            dimension_names=[dimension],
            attributes=dict(attributes),
            config={"write_empty_chunks": True},
        )
        array[:] = values
    for name, chunks in plan.layout.items():
        # Xarray takes for a coordinate whatever any array names as one, also that array itself.
        itself = f" {name}" * (name in results.computed_coordinates(plan))
        group.create_array(
            name,
            shape=plan.shape(name),
            chunks=tuple(chunks),
            dtype="float64",
            fill_value=np.nan,
            compressors=compressor,
            chunk_key_encoding={"name": "default", "separator": "."},
            dimension_names=["scenario", *plan.dimensions[name]],
            attributes={**described[name], "coordinates": along_scenario + itself},
        )
    # Zarr warns that consolidated metadata is not yet in its specification. Without it, xarray warns.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Consolidated metadata")
        zarr.consolidate_metadata(files)
    return {name: content.to_bytes() for name, content in files.items()}


def lay_out(plan: Plan, folder: Folder) -> None:
    """Write all metadata and coordinates. The root comes last, so that no reader opens half a store."""
    files = _files(plan)
    root = files.pop("zarr.json")
    for name, content in files.items():
        folder.write(name, content)
    folder.write("zarr.json", root, durable=True)


def is_laid_out(plan: Plan, folder: Folder) -> bool:
    """Whether the metadata and coordinates are whole."""
    import zarr

    try:
        with as_os_errors():
            group: Any = zarr.open_group(folder.zarr_store(read_only=True), mode="r", use_consolidated=False)
            return (
                bool(folder.read_json("zarr.json")["consolidated_metadata"])
                and all(group[name].shape == plan.shape(name) for name in plan.dimensions)
                and all(
                    (folder / name).sizes().get("c/0")
                    and np.array_equal(group[name][:], values, equal_nan=values.dtype.kind == "f")
                    for name, (_, values, _) in results.coordinates(plan).items()
                )
            )
    except (TypeError, ValueError, KeyError, RuntimeError, EOFError, FileNotFoundError):
        return False


def _arrays(root: dict[str, Any]) -> dict[str, Any]:
    listed = (root.get("consolidated_metadata") or {}).get("metadata", {})
    return {name: node for name, node in listed.items() if node.get("node_type") == "array"}


def _is_result(array: dict[str, Any]) -> bool:
    """Only a run names chunks like this. A copy that xarray made may rightly lack those that are all NaN."""
    return array["chunk_key_encoding"].get("configuration", {}).get("separator") == "."


def missing_chunks(folder: Folder, root: dict[str, Any]) -> dict[str, int]:
    """How many chunks each result of a finished store lacks, or has as empty files. Zarr reads NaN in their place."""
    missing = {}
    for name, array in _arrays(root).items():
        if _is_result(array):
            chunk = array["chunk_grid"]["configuration"]["chunk_shape"]
            expected = math.prod(math.ceil(size / step) for size, step in zip(array["shape"], chunk, strict=True))
            sizes = (folder / name).sizes()
            found = sum(
                size > 0 and key.startswith("c.") and key[2:].replace(".", "").isdecimal()
                for key, size in sizes.items()
            )
            if found < expected:
                missing[name] = expected - found
    return missing


def missing_coordinates(folder: Folder, root: dict[str, Any]) -> list[str]:
    """Zarr would read zeros in their place, and so put each result under a wrong label."""
    arrays = _arrays(root)
    variables = [array for array in arrays.values() if _is_result(array)]
    used = {
        name
        for array in variables
        for name in (*array["dimension_names"], *array["attributes"].get("coordinates", "").split())
    }
    labels = (name for name in sorted(used & arrays.keys()) if not _is_result(arrays[name]))
    return [name for name in labels if not (folder / name).sizes().get("c/0")]


def cells(root: dict[str, Any]) -> int:
    return sum(math.prod(array["shape"]) for array in _arrays(root).values())


def is_whole(folder: Folder) -> bool:
    """Whether every chunk of a finished store is there and can be read. It reads them all."""
    import zarr

    root = folder.read_json("zarr.json")
    if missing_chunks(folder, root) or missing_coordinates(folder, root):
        return False
    try:
        with as_os_errors():
            for _, array in zarr.open_group(folder.zarr_store(read_only=True), mode="r").arrays():
                for index in np.ndindex(array.cdata_shape):
                    array.get_block_selection(index)
    except (ValueError, RuntimeError, EOFError):
        return False
    return True
