"""Numbers and names as people read them."""

import math
import re
from collections.abc import Callable, Sequence
from decimal import Decimal

import numpy as np

LABELS = {
    "psi": "ruin probability",
    "cdf": "P(total ≤ amount)",
    "deficit_cdf": "P(deficit ≤ x | ruin)",
    "ruin_time_cdf": "P(ruin within the horizon | ruin)",
    "value_at_risk": "VaR",
    "tail_value_at_risk": "TVaR",
}
SUFFIXES = ((1e12, "tn"), (1e9, "bn"), (1e6, "m"), (1e3, "k"))
#: The most that a result is shown with.
DIGITS = 4
SMALLEST_PERCENTAGE = 1e-6


def words(name: object) -> str:
    return LABELS.get(str(name), str(name).replace("_", " "))


def listed(items: Sequence[object]) -> str:
    *others, last = map(str, items)
    return f"{', '.join(others)} and {last}" if others else last


def amount(value: float) -> str:
    """Up to seven digits, with thousands separated."""
    if not math.isfinite(value):
        return "–" if math.isnan(value) else str(value)
    return f"{value:,.0f}" if 1e6 <= abs(value) < 1e15 else f"{value:,.7g}"


def rounded(value: float, digits: int = 3, direction: Callable[[float], int] = round, noise_from: int = 9) -> str:
    """Noise, which begins so many digits after the last one shown, does not tip the rounding."""
    if value == 0 or not math.isfinite(value):
        return amount(value)
    unit = 10.0 ** (math.floor(math.log10(abs(value))) - digits + 1)
    return amount(direction(round(value / unit, noise_from)) * unit)


def in_words(value: float, direction: Callable[[float], int] = round, digits: int = 3, words_from: float = 1e6) -> str:
    """The first digits of an amount, as they are said."""
    shown = float(rounded(value, digits, direction).replace(",", "")) if math.isfinite(value) else value
    for size, word in ((1e12, "trillion"), (1e9, "billion"), (1e6, "million")):
        if words_from <= size <= abs(shown) < 1e18:
            return f"{amount(shown / size)} {word}"
    return amount(shown)


def in_a_table(value: float, direction: Callable[[float], int], digits: int = 3) -> str:
    """Digits are easier to compare than words, until they run too long."""
    return in_words(value, direction, digits, words_from=1e12)


def band(lower: float, upper: float) -> str:
    if math.isnan(lower):
        return "–"
    ends = ((lower, math.floor), (upper, math.ceil))
    return " to ".join("no limit" if math.isinf(end) else in_a_table(end, direction) for end, direction in ends)


def percent(share: float) -> str:
    return f"{100 * share:.6g}%"


def coordinate(value: object) -> str:
    return amount(float(value)) if isinstance(value, int | float | np.number) else str(value)


def _rounded_up(error: float) -> str:
    unit = 10.0 ** (math.floor(math.log10(error)) - 1)
    rounded = math.ceil(error / unit) * unit
    return amount(rounded) if rounded >= 1e-4 else f"{rounded:.1e}"


def _digits(value: float, lower: float, upper: float, most: int) -> int:
    """Those that the interval supports."""
    error = max(upper - value, value - lower)
    if error >= 0.5 * abs(value):
        return 2
    if not error > 0:
        return most
    return min(math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 2, most)


def _to_digits(value: float, digits: int, direction: Callable[[float], int]) -> float:
    if direction is round or not value or not math.isfinite(value):
        return float(f"{value:.{digits - 1}e}")
    mantissa, exponent = f"{value:.{digits + 8}e}".split("e")
    return float(f"{direction(round(float(mantissa) * 10 ** (digits - 1), 9))}e{int(exponent) - digits + 1}")


def with_interval(value: float, lower: float, upper: float, most_digits: int = 10) -> str:
    """The value to the digits that its interval supports. What is shown still contains the interval."""
    if math.isnan(lower) or lower == upper or not math.isfinite(value):
        return amount(value) + (f" [{amount(lower)}; inf]" if math.isinf(value) and math.isfinite(lower) else "")
    error, digits = max(upper - value, value - lower), _digits(value, lower, upper, most_digits)
    shown = _to_digits(value, digits, round)
    if error >= 0.5 * abs(value):
        return f"{amount(shown)} [{rounded(lower, 2, math.floor, 13)}; {rounded(upper, 2, math.ceil, 13)}]"
    if 1e-4 <= abs(value) < 1e15:
        text = f"{shown:,.{max(digits - 1 - math.floor(math.log10(abs(value))), 0)}f}"
    else:
        text = f"{shown:.{digits - 1}e}"
    noise = min(1e-15 * abs(value), 1e-9 * error)
    return f"{text} ± {_rounded_up(error + abs(shown - value) - noise)}"


def _error_shows(value: float, lower: float, upper: float) -> bool:
    last_digit = 10.0 ** (math.floor(math.log10(abs(value))) - DIGITS + 1) if 0 < abs(value) < math.inf else 0.0
    return max(upper - value, value - lower) > max(last_digit / 2, 1e-250)


def tabled(value: float, lower: float, upper: float, direction: Callable[[float], int] = round) -> float:
    """The figure that a table shows, so that a sentence can say the same."""
    if not math.isfinite(value):
        return value
    direction = round if _error_shows(value, lower, upper) else direction
    return _to_digits(value, _digits(value, lower, upper, DIGITS), direction)


def _in_one_notation(text: str) -> str:
    """A value and its error share their power of ten, or have none."""
    value, _, error = text.partition(" ± ")
    if "e" not in value + error or not error:
        return text
    mantissa, _, power = value.partition("e")
    scaled = format(Decimal(error.replace(",", "")).scaleb(-int(power or 0)).normalize(), "f")
    return f"({mantissa} ± {scaled})e{power}" if power else f"{value} ± {scaled}"


def brief(value: float, lower: float, upper: float, direction: Callable[[float], int] = round) -> str:
    """To four digits, with the numerical interval wherever it shows in them. Only a figure without one is directed."""
    if math.isfinite(value) and not _error_shows(value, lower, upper):
        return in_a_table(_to_digits(value, DIGITS, direction), round, DIGITS)
    return _in_one_notation(with_interval(value, lower, upper, DIGITS))


def compact(value: float, lower: float, upper: float, direction: Callable[[float], int] = round) -> str:
    """`brief` in millions or more, for tables with many columns."""
    scale = abs(value) or max((abs(end) for end in (lower, upper) if math.isfinite(end)), default=0)
    size, suffix = next((unit for unit in SUFFIXES[:-1] if unit[0] <= scale < 1e15), (1, ""))
    text = brief(value / size, lower / size, upper / size, direction)
    return re.sub(r"\d[\d,.]*(e-\d+)?", lambda found: found[0] + suffix * (found[0] != "0"), text)


def compact_capital(value: float, lower: float, upper: float) -> str:
    return brief_capital(value, lower, upper) if math.isinf(lower) else compact(value, lower, upper, math.ceil)


def brief_capital(value: float, lower: float, upper: float) -> str:
    """Without an interval it is rounded up, so that the amount shown is enough."""
    return "no amount is enough" if math.isinf(lower) else brief(value, lower, upper, math.ceil)


def brief_chance(value: float, lower: float, upper: float) -> str:
    """In per cent, unless it is so small that it needs a power of ten."""
    if value == 0 and 0 < upper < 1:
        return f"below {chance(_to_digits(upper, 1, math.ceil))}"
    if not value >= SMALLEST_PERCENTAGE and value:
        return brief(value, lower, upper)
    return f"{brief(100 * value, 100 * lower, 100 * upper)}%"


def _between(value: float, lower: float, upper: float, write: Callable[..., str]) -> str:
    """In brackets, unless the interval is too narrow to show in a figure's digits."""
    if not upper > lower or (math.isfinite(value) and upper - lower <= 1e-4 * abs(value)):
        return ""
    digits = max(_digits(value, lower, upper, DIGITS), 3) if value and math.isfinite(value) else 3
    low, high = write(lower, math.floor, digits), write(upper, math.ceil, digits)
    if math.isinf(lower):
        return " (too few samples for an interval)" if math.isinf(upper) else f" (at most {high}, with no lower end)"
    return f" (at least {low}, with no upper end)" if math.isinf(upper) else f" (between {low} and {high})"


def stated(value: float, lower: float, upper: float, direction: Callable[[float], int] = round) -> str:
    """An amount for a headline: the figure of the tables, and its interval."""
    figure = "unbounded" if math.isinf(value) else in_words(tabled(value, lower, upper, direction), digits=DIGITS)
    return figure + _between(value, lower, upper, in_words)


def stated_capital(value: float, lower: float, upper: float) -> str:
    return stated(value, lower, upper, math.ceil)


def stated_chance(value: float, lower: float, upper: float) -> str:
    if not value:
        return brief_chance(value, lower, upper)
    return chance(tabled(value, lower, upper), digits=DIGITS) + _between(value, lower, upper, chance)


def chance(value: float, direction: Callable[[float], int] = round, digits: int = 3) -> str:
    if 0 < abs(value) < SMALLEST_PERCENTAGE:
        return amount(_to_digits(value, digits, direction))
    return f"{rounded(100 * value, digits, direction)}%"


def duration(seconds: float) -> str:
    for limit, unit, name in ((120, 1, "s"), (7200, 60, "min"), (172_800, 3600, "h"), (6.3e7, 86_400, "days")):
        if seconds < limit:
            return f"{seconds / unit:.{1 if seconds / unit < 10 else 0}f} {name}"
    return f"{seconds / 3.156e7:,.1f} years"


def size(count: float) -> str:
    count = float(f"{count:.3g}")
    power = min(int(math.log10(max(count, 1)) // 3), 4)
    return f"{count / 1000**power:.3g} {['bytes', 'kB', 'MB', 'GB', 'TB'][power]}"


def spread_out(count: int, most: int) -> np.ndarray:
    """Up to `most` indices, evenly from the first to the last."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int))
