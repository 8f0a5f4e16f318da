"""Models whose keywords are the keys of a job's table, so that a table and a call make the same object."""

import dataclasses
import html
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import cached_property, wraps
from typing import Any, ClassVar, Self, TypeVar, dataclass_transform

import numpy as np

from ruindask.models.checks import given, keys_of, require_name, require_table
from ruindask.models.errors import InputError, located
from ruindask.models.value import Value, label


class Keyed(Value):
    """Subclasses are declared with `@keyed`. A keyword whose value is None is left out."""

    #: What messages call it.
    noun: ClassVar[str]

    @cached_property
    def table(self) -> dict[str, Any]:
        """The keys that make it, less the keywords that are at their defaults."""

        def is_given(field: dataclasses.Field, value: Any) -> bool:
            is_default = isinstance(value, int | float | str | tuple) and value == field.default
            return not (is_default and (field.kw_only or field.name == "name"))

        fields = ((field, vars(self)[field.name]) for field in dataclasses.fields(self))
        return given({field.name: value for field, value in fields if is_given(field, value)})

    @property
    def parameters(self) -> dict[str, Any]:
        return {field.name: vars(self)[field.name] for field in dataclasses.fields(self)}

    def replace(self, **changes: Any) -> Self:
        """A copy with other values for these keys. None leaves a key out."""
        return type(self)(**self.table | changes)

    def __repr__(self) -> str:
        shown = (
            f"{key}={value!r}" if isinstance(value, str) else f"{key}={label(value)}" for key, value in self._shown
        )
        return f"{type(self).__name__}({', '.join(shown)})"

    @property
    def _shown(self) -> list[tuple[str, Any]]:
        keys = sorted(self.table.items(), key=lambda item: item[0] != "name")
        return [(key, value) for key, value in keys if not (isinstance(value, float) and value == np.inf)]

    @property
    def row(self) -> dict[str, Any]:
        return given({"name": self.table.get("name"), "type": getattr(self, "type", None)}) | dict(self._shown)

    def _repr_html_(self) -> str:
        return html_table(type(self).__name__, [self.row])


def html_table(caption: str, rows: Sequence[Mapping[str, Any]]) -> str:
    """With a column for each key that some row has."""
    keys = list(dict.fromkeys(key for row in rows for key in row))

    def cells(tag: str, texts: Iterable[str]) -> str:
        return f"<tr>{''.join(f'<{tag}>{html.escape(text)}</{tag}>' for text in texts)}</tr>"

    def text(value: Any) -> str:
        return f"{value:,.10g}" if isinstance(value, float) else label(value)

    body = "".join(cells("td", (text(row.get(key, "")) for key in keys)) for row in rows)
    return f'<table class="tex2jax_ignore"><caption>{caption}</caption>{cells("th", keys)}{body}</table>'


def _detached(value: Any) -> Any:
    """A copy that a later change to the caller's lists, arrays and tables cannot reach."""
    if type(value) is dict:
        return {key: _detached(inner) for key, inner in value.items()}
    if type(value) is list:
        return list(map(_detached, value))
    return value.copy() if isinstance(value, np.ndarray) and value.flags.writeable else value


def _place(noun: str, name: Any) -> AbstractContextManager[None]:
    if name is None:
        return nullcontext()
    with located(noun):
        return located(f"{noun} {require_name(name)!r}")


Model = TypeVar("Model", bound=Keyed)


@dataclass_transform(eq_default=False, frozen_default=True)
def keyed(model: type[Model]) -> type[Model]:
    """A frozen dataclass that refuses a wrong keyword as a job refuses a wrong key, and is named in its errors."""
    model = dataclasses.dataclass(frozen=True, eq=False, repr=False)(model)
    plain, positions = model.__init__, [field.name for field in dataclasses.fields(model) if not field.kw_only]

    @wraps(plain)
    def checked(self: Model, /, *arguments: Any, **keywords: Any) -> None:
        by_position = dict(zip(positions, arguments, strict=False))
        if len(arguments) > len(positions) or by_position.keys() & keywords.keys():
            raise InputError(f"{model.__name__} takes {', '.join(positions)} once, and all else by keyword.")
        table = given(by_position | keywords)
        with _place(model.noun, table.get("name")):
            plain(self, **_detached(require_table(table, *keys_of(model))))  # type: ignore[arg-type]

    model.__init__ = checked  # type: ignore[method-assign,assignment]
    return model


def line_names(lines: Any) -> tuple[str, ...] | None:
    """The key `lines` of a treaty, factor or copula. None stands for all lines."""
    if lines is None or isinstance(lines, str):
        return None if lines is None else (lines,)
    if not isinstance(lines, list | tuple | np.ndarray) or not len(lines):
        raise InputError(f"lines must be a list of the names of some lines, not {lines!r}. Leave it out for all.")
    seen: dict[str, None] = {}
    for name in lines:
        if not isinstance(name, str):
            raise InputError(f"lines: there is no line {name!r}. Give the name of each.")
        if name in seen:
            raise InputError(f"lines: {name!r} is named twice.")
        seen[str(name)] = None
    return tuple(seen)
