"""The base of every model: an immutable value that is compared, hashed and shipped by its fields."""

import dataclasses
import hashlib
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ruindask.models.checks import given, number, require_table
from ruindask.models.errors import InputError

Floats = NDArray[np.float64]

EPSILON = float(np.finfo(float).eps)
#: Probabilities below this are not told from zero.
NEGLIGIBLE = 1e-280
#: Amounts or times that differ by less than this share are equal, as 0.1 + 0.2 and 0.3 are meant to be.
TIE = 1e-11
MOST_LISTED = 6


@dataclasses.dataclass(frozen=True, eq=False)
class Value:
    """Subclasses are declared with `@dataclass(frozen=True, eq=False)`, and may hold arrays."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        # A dataclass writes its own repr, with whole arrays, for any class that has only inherited one.
        cls.__repr__ = cls.__repr__  # type: ignore[method-assign]

    def __repr__(self) -> str:
        shown = (f"{key}={_one_line(value)}" for key, value in self.parameters.items())
        return f"{type(self).__name__}({', '.join(shown)})"

    @property
    def parameters(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    @cached_property
    def fingerprint(self) -> str:
        """A digest of type and fields, the same in every process."""
        return digest((type(self).__name__, self.parameters))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Value) and self.fingerprint == other.fingerprint

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __getstate__(self) -> dict[str, Any]:
        # Cached tables are larger than the fields and cheap to rebuild on a worker.
        return self.parameters

    def _set(self, name: str, value: object) -> None:
        """Store the checked form of a field, from `__post_init__`."""
        object.__setattr__(self, name, value)

    def _check(self, *names: str, **bounds: Any) -> None:
        """Check that the fields are numbers within `bounds` (see `checks.number`), and store them as floats."""
        for name in names:
            self._set(name, number(name, getattr(self, name), **bounds))

    def _set_either(
        self, convert: Callable[[float, float], tuple[float, float]], mean: Any, variation: Any, **parameters: Any
    ) -> None:
        """Store a law's two parameters, or those that `convert` finds for a mean and a coefficient of variation."""
        if moments := given({"mean": mean, "variation": variation}):
            if given(parameters):
                raise InputError(
                    f"give either {' and '.join(parameters)}, or mean and variation; not "
                    f"{' with '.join([*given(parameters), *moments])}."
                )
            require_table(moments, moments, ["mean", "variation"])
            variation = number("variation", number("variation", variation, above=0), above=1e-100, below=1e100)
            found = convert(number("mean", mean, above=0), variation)
            parameters = dict(zip(parameters, found, strict=True))
        for name, value in require_table(given(parameters), parameters, parameters).items():
            self._set(name, value)


def _one_line(content: Any) -> str:
    if isinstance(content, np.ndarray | np.generic) and not content.ndim:
        return repr(content.item())
    if type(content) in (list, tuple, np.ndarray):
        return f"[{', '.join(map(_one_line, content))}]" if len(content) <= MOST_LISTED else label(content)
    return repr(content)


def label(content: Any) -> str:
    """A short line that names a model, or says what stands in its place."""
    family = getattr(content, "family", None) if isinstance(content, Value) else ""
    if family == "discrete":
        return f"discrete({content.values.size} values, mean={content.mean:.7g})"
    if family and family != "scipy":
        shown = (f"{key}={label(value)}" for key, value in content.parameters.items() if value is not None)
        return f"{family}({', '.join(shown)})"
    if isinstance(content, float):
        return f"{content:.7g}"
    if isinstance(content, dict):
        return f"{{{', '.join(f'{key}={label(value)}' for key, value in content.items())}}}"
    if isinstance(content, list | tuple | np.ndarray):
        return f"[{', '.join(map(label, content))}]" if len(content) <= MOST_LISTED else f"[{len(content):,} values]"
    return f"[{len(content):,} rows]" if hasattr(content, "to_csv") else str(content)


def digest(content: object) -> str:
    """A hash of nested values, arrays, mappings, sequences and plain data."""
    return hashlib.sha256(_canonical(content)).hexdigest()


def _canonical(content: object) -> bytes:
    if isinstance(content, Value):
        return content.fingerprint.encode()
    if isinstance(content, np.ndarray):
        return repr(content.shape).encode() + hashlib.sha256(content.tobytes()).digest()
    if hasattr(content, "to_csv"):
        # A data frame's repr leaves out most of its rows.
        return content.to_csv().encode()
    if isinstance(content, dict):
        return b"{" + _canonical(sorted(content.items())) + b"}"
    if isinstance(content, list | tuple):
        return b"[" + b",".join(map(_canonical, content)) + b"]"
    return repr(content.item() if isinstance(content, np.generic) else content).encode()
