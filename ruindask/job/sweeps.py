"""Sweeps: a list, or a range, where a scenario takes one value."""

import itertools
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from ruindask.job.builder import Builder
from ruindask.job.schema import Range, parse
from ruindask.job.variables import MEANINGS
from ruindask.models.company.treaties.offers import CHOICE_KEYS, NOT_BOUGHT, QUOTE, ends_of, is_range, quote_numbers
from ruindask.models.errors import InputError, UnknownKey, located
from ruindask.models.value import digest

#: Keys whose value is a list in its own right.
LISTS = {
    "values",
    "probabilities",
    "weights",
    "initial",
    "generator",
    "states",
    "transition",
    "observed",
    "name",
    "pattern",
    "segment",
    "requirement",
    "damage_ratios",
    "shares",
}
LISTS_OF_TABLES = {"components", "lines", "treaties", "factors", "dependence"}
#: Keys whose value is a list of numbers, each of which may be swept.
LISTS_OF_VALUES = {"reinstatements", "loss_ratios", "rates"}
#: Keys whose value may be a matrix, or else one number or a sweep.
MATRICES = {"correlation", "kendall"}
#: Keys whose value, if it is a list of numbers, is the data of an empirical law.
LAWS = {"severity", "waiting", "total"}
#: Options of a file whose lists are their values.
FILE_LISTS = {"where", "open", "add", "order_by", "bands", "sheets", "deviation"}
Path = tuple[str | int, ...]
#: A place and its values. A range stays as it is until the scenarios have been counted.
Sweep = tuple[Path, list[Any] | Range]
#: The key under which a scenario's file holds the value of `by` that is its own.
GROUP = "group"
#: In bytes, on the usual file systems.
LONGEST_FILE_NAME = 255


class Named(str):
    """A step of a path that picks a table from a list by its name, wherever in the list it stands."""


def _step(content: Any, key: str | int) -> Any:
    """The key or index in `content` that a step of a path stands for."""
    if not isinstance(key, Named):
        return key
    return next(
        (i for i, table in enumerate(content) if isinstance(table, Mapping) and table.get("name") == key), len(content)
    )


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def coordinate_name(path: Path) -> str:
    """The swept key, with its table's name unless that is plain."""
    if len(path) > 1 and isinstance(path[1], Named):
        # A coordinate names a folder in the store.
        name = re.sub(r"\W+", "_", "_".join(map(str, path[1:]))).strip("_")
        if len(name.encode()) > LONGEST_FILE_NAME and len(path[1]) > 40:
            return coordinate_name((path[0], Named(f"{path[1][:30]} {digest(str(path[1]))[:6]}"), *path[2:]))
        return f"{path[0]}_{name}" if re.sub("_(lower|upper)$", "", name) in MEANINGS else name
    plain = path[0] in ("severity", "coverage") or path[1:] in (("retention",), ("cession",), (GROUP,))
    return "_".join(map(str, path[1:] if plain and len(path) > 1 else path))


def coordinates(sweeps: Iterable[Sweep]) -> dict[str, Path]:
    """The place of each coordinate."""
    paths: dict[str, Path] = {}
    for path, _ in sweeps:
        other = paths.setdefault(name := coordinate_name(path), path)
        if other != path and any(isinstance(step, Named) for step in (*path, *other)):
            first, second = (".".join(map(str, place)) for place in (other, path))
            raise InputError(f"the sweeps of {first} and {second} would both be called {name!r}. Rename one table.")
    return paths


def _places(table: Mapping[Any, Any], path: Path = ()) -> Iterator[tuple[Path, Any]]:
    """Each list or range that stands where one value would."""
    if "origins" in table:
        # The lists of a triangle that is written out are its cells.
        return
    for key, value in table.items():
        here = (*path, key)
        if "file" in table and (
            key in FILE_LISTS or (key == "index" and isinstance(value, Mapping) and "num" not in value)
        ):
            continue
        if key in LISTS_OF_TABLES and _is_list(value) and "file" not in table:
            for index, item in enumerate(value):
                if isinstance(item, Mapping):
                    step = Named(item["name"]) if isinstance(item.get("name"), str) else index
                    yield from (_treaty_places if key == "treaties" else _places)(item, (*here, step))
        elif key in LISTS_OF_VALUES and _is_list(value):
            yield from _places(dict(enumerate(value)), here)
        elif key in MATRICES and _is_list(value) and any(map(_is_list, value)):
            continue
        elif isinstance(value, Mapping) and not {"stop", "num", "between"} & set(value):
            yield from _places(value, here)
        elif isinstance(value, Mapping) or (_is_list(value) and key not in LISTS | LAWS):
            yield here, value


def _treaty_places(treaty: Mapping[Any, Any], path: Path) -> Iterator[tuple[Path, Any]]:
    with located(f"treaty {str(path[-1])!r}" if isinstance(path[-1], Named) else f"treaty {int(path[-1]) + 1}"):
        if QUOTE in treaty:
            raise UnknownKey("unknown key 'quote'. Did you mean 'quotes'?")
        numbers = quote_numbers(treaty)
    if numbers:
        yield (*path, QUOTE), numbers
    yield from _places({key: value for key, value in treaty.items() if key not in CHOICE_KEYS}, path)


def _values(path: Path, given: Any) -> list[Any] | Range:
    place = ".".join(map(str, path))
    if isinstance(given, Mapping):
        with located(place):
            return parse(Range, given)
    values = given.tolist() if isinstance(given, np.ndarray) else list(given)
    if not values or not all(isinstance(item, int | float | str | np.number) for item in values):
        raise InputError(f"{place} must be one value, or a list of values to sweep.")
    return values


def find(table: Mapping[Any, Any]) -> Iterator[Sweep]:
    """The place and the values of each sweep, in the order of writing."""
    return ((path, _values(path, given)) for path, given in _places(table) if not is_range(given))


def searched(table: Mapping[Any, Any]) -> Iterator[Sweep]:
    """The place and the two ends of each term that is given as `between`."""
    for path, given in _places(table):
        if is_range(given):
            with located(".".join(map(str, path))):
                ends = ends_of(path[2] if path[0] == "treaties" and len(path) == 3 else None, given)
            yield path, list(ends)


def at_first_values(table: Mapping[str, Any]) -> Mapping[str, Any]:
    """What is no proper sweep stays as it is."""
    for path, given in list(_places(table)):
        with suppress(InputError):
            values = _values(path, given)
            table = replaced(table, path, values.start if isinstance(values, Range) else values[0])
    return table


def _grouped(table: Mapping[str, Any]) -> list[str]:
    files = {key: table.get(key) for key in ("severity", "frequency")}
    return [
        key
        for key, file in files.items()
        if isinstance(file, Mapping) and "file" in file and file.get("by") is not None
    ]


def of_groups(table: Mapping[str, Any], builder: Builder) -> Iterator[Sweep]:
    """`by` sweeps through the values of its column."""
    for key in _grouped(table)[:1]:
        with located(key):
            # The groups are the same throughout any other sweep.
            yield (key, GROUP), builder.sources.groups(at_first_values(table[key]), counts=key == "frequency")


def of_its_group(table: Mapping[str, Any], builder: Builder) -> Mapping[str, Any]:
    """A scenario whose files give only the rows of its group: those that say `by`, and others of the same file."""
    if not (keys := _grouped(table)):
        return table
    from ruindask.data.reading.groups import of_group

    leader, files = table[keys[0]], {key: table.get(key) for key in ("severity", "frequency")}
    return {**table} | {
        key: of_group(
            {name: value for name, value in file.items() if name != GROUP},
            file.get("by") or leader["by"],
            leader[GROUP],
        )
        for key, file in files.items()
        if isinstance(file, Mapping) and (key in keys or builder.sources.same_file(file, leader))
    }


def replaced(content: Any, path: Path, value: Any) -> Any:
    if not path:
        return value
    copy: Any = dict(content) if isinstance(content, Mapping) else list(content)
    step = _step(content, path[0])
    copy[step] = replaced(content[step], path[1:], value) if path[1:] else value
    return copy


def value_at(content: Any, path: Path) -> Any:
    """The plain value at a path, or None."""
    for key in path:
        try:
            content = content[_step(content, key)]
        except (KeyError, IndexError, TypeError):
            return None
    return content if isinstance(content, int | float | str | np.number) else None


def count(sweeps: list[Sweep]) -> int:
    return math.prod(values.num if isinstance(values, Range) else len(values) for _, values in sweeps)


def labels(values: list[Any]) -> list[str]:
    """Values with the fewest digits, from six on, that tell them apart."""
    for digits in (6, 9, 12, 17):
        texts = [str(value) if isinstance(value, str | bool) else format(value, f".{digits}g") for value in values]
        if len(set(texts)) == len(set(values)):
            break
    return [re.sub(r"^[\d.]+e\+(0\d|1[0-4])$", lambda match: f"{float(match[0]):.0f}", text) for text in texts]


def expand(table: Mapping[str, Any], sweeps: list[Sweep]) -> Iterator[tuple[dict[Path, str], Mapping[str, Any]]]:
    """Each combination, the last sweep running fastest, with what its name says of each sweep."""
    choices = []
    for path, given in sweeps:
        with located(".".join(map(str, path))):
            values = given.values().tolist() if isinstance(given, Range) else given
        name, texts = coordinate_name(path), labels(values)
        if path[-1] == QUOTE:
            texts = ["none" if value == NOT_BOUGHT else text for value, text in zip(values, texts, strict=True)]
        choices.append([(path, value, f"{name}={text}") for value, text in zip(values, texts, strict=True)])
    for combination in itertools.product(*choices):
        filled = table
        for path, value, _ in combination:
            filled = replaced(filled, path, value)
        yield {path: label for path, _, label in combination}, filled
