"""Which method runs: the one that the user names, or the first that fits; and a second one as a check."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

from ruindask.job.kinds.check import Checked
from ruindask.job.kinds.kind import Dimensions, Formulas, Request
from ruindask.job.variables import with_ends
from ruindask.methods.method import Grid, Method, Settings
from ruindask.models.errors import InputError, suggestion

MethodType = type[Method[Any]]
PUBLISHED_SETTING = frozenset({"scramble", "orders", "start", "reflect"})


@dataclasses.dataclass(frozen=True)
class Registry:
    #: In the order in which `auto` tries them. Several classes may share a name, each for its own models.
    methods: Sequence[MethodType]

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(method.name for method in self.methods))

    def check_request(self, request: Request) -> None:
        with request.at("method"):
            for key, name in (("name", request.settings.name), ("check", request.check or "auto")):
                if name not in ["auto", *self.names]:
                    raise InputError(
                        f"{key} {name!r} is no method for this kind of job. {suggestion(name, self.names)}"
                    )
            if request.settings.name == "auto" and (published := sorted(request.options & PUBLISHED_SETTING)):
                raise InputError(f'{published[0]} belongs to the method "sobol". Add name = "sobol".')

    def choose(self, name: str, model: Any, grid: Grid, settings: Settings) -> MethodType:
        candidates = [kind(model, grid, settings) for kind in self.methods if name in ("auto", kind.name)]
        for method in candidates:
            if method.objection() is None and (name != "auto" or method.suits_auto()):
                return type(method)
        fitting = dict.fromkeys(kind.name for kind in self.methods if not kind(model, grid, settings).objection())
        others = ", ".join(map(repr, fitting))
        raise InputError(f"the method {name!r} does not fit: {candidates[0].objection()}. Use {others} or 'auto'.")

    def choose_for(self, request: Request, model: Any, grid: Grid) -> "Choice":
        main = self.choose(request.settings.name, model, grid, request.settings)
        unread = sorted(request.options & PUBLISHED_SETTING)
        if unread and not main.has_published_setting:
            raise InputError(f"{unread[0]} applies only to 'sobol' for classical ultimate ruin. Leave it out.")
        if request.check is None:
            return Choice(main, None, request.settings)
        if request.check == request.settings.name != "auto":
            raise InputError(f"check must be a second method, and {main.name!r} is the first. Choose another.")
        # Where `auto` has taken the method of the check, the next one that fits checks it.
        others = Registry([kind for kind in self.methods if kind.name != main.name])
        if all(kind(model, grid, Settings()).objection() for kind in others.methods):
            raise InputError(f"check needs a second method, and only {main.name!r} fits this model. Leave it out.")
        name = "auto" if request.check == main.name else request.check
        return Choice(main, others.choose(name, model, grid, default_accuracy(request.settings)), request.settings)


def default_accuracy(settings: Settings) -> Settings:
    """Settings for a second method, which keeps its own default accuracy: the first one's may be out of its reach."""
    return Settings(
        confidence=settings.confidence,
        samples=settings.samples,
        replicates=max(settings.replicates, 8),
        seed=settings.seed + 1,
        block_size=settings.block_size,
    )


@dataclasses.dataclass(frozen=True)
class Choice:
    main: MethodType
    check: MethodType | None
    settings: Settings

    def __call__(self, model: Any, grid: Grid) -> Method[Any]:
        method = self.main(model, grid, self.settings)
        if self.check is None:
            return method
        check = self.check(model, grid, default_accuracy(self.settings))
        return Checked(method, check)


def method_labels(request: Request, choices: Sequence[Choice | None]) -> dict[str, list[str]]:
    """The methods of each scenario. One with no choice needs only a formula."""
    labels = {"method": [choice.main.name if choice else Formulas.name for choice in choices]}
    if request.check:
        labels["check_method"] = [choice.check.name if choice and choice.check else Formulas.name for choice in choices]
    return labels


def checked(request: Request, variables: Mapping[str, Dimensions]) -> dict[str, Dimensions]:
    """These variables with the ends of their intervals, and the check's beside them."""
    prefixes = ("", "check_") if request.check else ("",)
    return {prefix + end: dims for prefix in prefixes for name, dims in variables.items() for end in with_ends(name)}
