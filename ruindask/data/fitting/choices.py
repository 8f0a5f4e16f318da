"""What a user may settle about a fit, besides its family."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, TypedDict

from ruindask.data.fitting.mixtures import MIXED, MOST_COMPONENTS
from ruindask.data.fitting.severity_fits import FITTED, STARTS, USUAL
from ruindask.data.fitting.splices import EMPIRICAL
from ruindask.models.checks import number
from ruindask.models.errors import InputError, suggestion
from ruindask.models.families import FAMILIES

#: Laws that are made for the tail. They compete for `recommended`, but not for `best`.
FLEXIBLE = ("spliced", *MIXED)
ALL_FAMILIES = (*FITTED, "generalized_pareto", *FLEXIBLE)


class FitOptions(TypedDict, total=False):
    fixed: Mapping[str, float] | None
    body: str | None
    threshold: float | None
    components: int | None


CHOICE_KEYS = tuple(FitOptions.__annotations__)


def _families_of(fits: Iterable[Any]) -> list[str]:
    choosing = {"best": USUAL, "None": USUAL, "recommended": (*USUAL, *FLEXIBLE)}
    return [family for fit in map(str, fits) for family in choosing.get(fit, (fit,))]


def _names(family: str) -> list[str]:
    return [parameter.name for parameter in fields(FAMILIES[family])]


@dataclass(frozen=True)
class Choices:
    #: Parameters that are not fitted.
    fixed: dict[str, float] = field(default_factory=dict)
    body: str | None = None
    threshold: float | None = None
    components: int | None = None

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "Choices":
        fixed, body, threshold, components = (options.get(key) for key in CHOICE_KEYS)
        if not isinstance(fixed, Mapping | None):
            raise InputError(f"fixed must be a table of parameters, such as {{ scale = 1e6 }}; not {fixed!r}.")
        fixed = {str(name): number(f"fixed {name}", value) for name, value in (fixed or {}).items()}
        threshold = fixed.pop("threshold", threshold)
        if body is not None and str(body) not in (known := [EMPIRICAL, *STARTS]):
            raise InputError(f"body is {body!r}. {suggestion(body, known)}")
        if components is not None and number("components", components, at_least=1, at_most=MOST_COMPONENTS) % 1:
            raise InputError(f"components must be a whole number, not {components!r}.")
        threshold = None if threshold is None else number("threshold", threshold, at_least=0)
        return cls(fixed, body, threshold, None if components is None else int(components))

    @property
    def given(self) -> dict[str, Any]:
        return {key: choice for key, choice in vars(self).items() if choice not in (None, {})}

    def _fixable(self, family: str) -> list[str]:
        if family == "spliced":
            return [
                "tail_shape",
                "tail_scale",
                *(f"body_{name}" for name in (_names(self.body) if self.body in STARTS else ())),
            ]
        return _names(family) if family in (*FITTED, "generalized_pareto") else []

    def can_fix(self, family: str) -> bool:
        return set(self.fixed) <= set(self._fixable(family))

    @property
    def usual_families(self) -> list[str]:
        """With fixed parameters, those that have them."""
        return [family for family in USUAL if self.can_fix(family)]

    def of_family(self, family: str) -> "Choices":
        """Those that bear on it."""
        return Choices(
            {name: value for name, value in self.fixed.items() if name in self._fixable(family)},
            self.body if family == "spliced" else None,
            self.threshold if family in ("spliced", "generalized_pareto") else None,
            self.components if family in MIXED else None,
        )

    def of_fits(self, fits: Iterable[Any]) -> dict[str, Any]:
        """Those that bear on any of these, each of which may also be "best" or "recommended"."""
        found = [self.of_family(family).given for family in _families_of(fits)]
        fixed = {name: value for given in found for name, value in given.get("fixed", {}).items()}
        return {key: value for given in found for key, value in given.items()} | ({"fixed": fixed} if fixed else {})

    def require_use(self, fits: Iterable[Any]) -> None:
        """Each choice must bear on one of these."""
        families = _families_of(fits)
        fixable = [name for family in families for name in self._fixable(family)]
        for name in self.fixed:
            if name not in fixable:
                way_out = suggestion(name, dict.fromkeys(fixable)) if fixable else "Leave it out."
                raise InputError(f"fixed: {' or '.join(families[:3])} has no parameter {name!r} to fix. {way_out}")
        for key in set(self.given) - {key for family in families for key in self.of_family(family).given}:
            user = "mixed_exponential" if key == "components" else "spliced"
            raise InputError(f"{key} applies to a fit such as {user!r}. Ask for that, or leave it out.")


NO_CHOICES = Choices()
