"""A treaty that is still to be chosen: one with quotes, one that is optional, or one with a range for a term."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ruindask.models.checks import given, number, require_table
from ruindask.models.errors import InputError, Overlap, located
from ruindask.models.keyed import line_names

CHOICE_KEYS = ("quotes", "optional")
#: The key under which a scenario's treaty holds the number of its quote, from 1; and the number for buying none.
QUOTE, NOT_BOUGHT = "quote", 0
PRICE_KEYS = ("premium", "loading", "commission", "rate", "rate_on_line")
#: A quote that gives one key of such a set replaces them all.
ONE_OF = (PRICE_KEYS, ("retention", "above"), ("limit", "top"))
BESIDE_A_PRICE = {"deviation_loading": ("loading",), "profit_commission": ("commission",)}
SEARCHED_KEYS = ("retention", "limit", "top", "cession", "share", "annual_deductible", "annual_limit")


def is_range(value: Any) -> bool:
    return isinstance(value, Mapping) and "between" in value


def is_open(table: Mapping[str, Any]) -> bool:
    return any(key in CHOICE_KEYS or is_range(value) for key, value in given(table).items())


class Offer(dict[str, Any]):
    """What a treaty's class makes of such keywords: their table, which a verb or a job then sweeps and searches."""

    noun = "treaty"

    @property
    def name(self) -> str | None:
        return self.get("name")

    @property
    def lines(self) -> tuple[str, ...] | None:
        return line_names(self.get("lines"))

    @property
    def row(self) -> dict[str, Any]:
        return dict(self)

    def replace(self, **changes: Any) -> "Offer":
        return Offer(given(self | changes))


def ends_of(key: Any, value: Mapping[str, Any]) -> tuple[float, float]:
    """Of a range."""
    if key not in SEARCHED_KEYS:
        raise InputError(f"only these terms of a company's treaty can be searched: {', '.join(SEARCHED_KEYS)}.")
    ends = require_table(value, ["between"])["between"]
    if isinstance(ends, str | Mapping) or not hasattr(ends, "__len__") or len(ends) != 2:
        raise InputError(f"between must be two numbers, [low, high]; not {ends!r}.")
    low, high = (number("between", end, at_least=0) for end in ends)
    if low >= high:
        raise InputError(f"the range from {low:,.10g} to {high:,.10g} is empty. Write [low, high], or one number.")
    return low, high


def quote_numbers(table: Mapping[str, Any]) -> list[int]:
    """The choices that a treaty's table leaves: none, or each quote and then maybe that of not buying."""
    quotes, optional = table.get("quotes"), table.get("optional")
    if optional not in (None, True, False):
        raise InputError(f"optional must be true or false, not {optional!r}.")
    if quotes is None:
        return [1, NOT_BOUGHT] if optional else []
    if not isinstance(quotes, list | tuple) or not quotes or not all(isinstance(one, Mapping) for one in quotes):
        raise InputError("quotes must be a list of tables, such as [{ retention = 5e6, premium = 3.6e6 }].")
    for position, quote in enumerate(quotes, 1):
        with located(f"quote {position}"):
            for key in (key for key in ("name", QUOTE, *CHOICE_KEYS) if key in quote):
                raise InputError(f"{key} belongs to the treaty, and not to one of its quotes. Move it there.")
            for key in (key for key, value in quote.items() if is_range(value)):
                raise InputError(f"a quote has fixed terms. Give the range of {key} in the treaty itself.")
    return [*range(1, len(quotes) + 1), *[NOT_BOUGHT] * bool(optional)]


def _quote(table: Mapping[str, Any]) -> Mapping[str, Any]:
    return table["quotes"][int(table[QUOTE]) - 1] if table.get("quotes") else {}


def kept_keys(table: Mapping[str, Any]) -> list[str]:
    """Those of a treaty's table that stand under the quote that it holds. A quote's price is its only one."""
    if table[QUOTE] == NOT_BOUGHT:
        return []
    quote = _quote(table)
    replaced = {QUOTE, *CHOICE_KEYS, *quote, *(key for keys in ONE_OF if quote.keys() & set(keys) for key in keys)}
    if quote.keys() & set(PRICE_KEYS):
        replaced |= {key for key, price in BESIDE_A_PRICE.items() if quote.keys().isdisjoint(price)}
    return [key for key in table if key not in replaced]


def as_quoted(table: Mapping[str, Any]) -> dict[str, Any] | None:
    """A treaty's table under the quote that it holds, or None if it is not bought."""
    if QUOTE not in table:
        return {key: value for key, value in table.items() if key != "optional" or value}
    return None if table[QUOTE] == NOT_BOUGHT else {key: table[key] for key in kept_keys(table)} | dict(_quote(table))


def bought(treaties: Sequence[Any]) -> Iterator[Any]:
    """Those without a name keep that of their place in the whole list."""
    declined = [
        one["name"] for one in treaties if isinstance(one, Mapping) and one.get(QUOTE) == NOT_BOUGHT and "name" in one
    ]
    for position, treaty in enumerate(treaties, 1):
        table = as_quoted(treaty) if isinstance(treaty, Mapping) else getattr(treaty, "table", {})
        if table is None:
            continue
        if table.get("above") in declined:
            raise Overlap(f"treaty {table.get('name')!r}, which lies above {table['above']!r} while that is not bought")
        if isinstance(treaty, Mapping):
            yield {"name": f"treaty_{position}"} | given(table)
        else:
            yield treaty.replace(name=f"treaty_{position}") if getattr(treaty, "name", "") is None else treaty
