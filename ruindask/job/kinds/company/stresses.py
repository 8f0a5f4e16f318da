"""A job's stresses. Each makes one more scenario of every scenario."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ruindask.job import limits
from ruindask.job.kinds.company.kind import require_years
from ruindask.job.kinds.kind import Request
from ruindask.models.company.company import parts
from ruindask.models.company.stress import BASE, Stress
from ruindask.models.company.stressed import under
from ruindask.models.errors import InputError, located, suggestion

if TYPE_CHECKING:
    from ruindask.job.job import Scenario

MOST_STRESSES = 200


def stresses_of(
    contents: Any, is_company: bool, scenarios: Sequence["Scenario"], request: Request
) -> tuple[Stress, ...]:
    stresses = parts("stresses", [contents] if isinstance(contents, Mapping) else contents)
    if stresses and not is_company:
        raise InputError('a stress needs a company: kind = "company", or rd.Company in Python. Leave it out.')
    limits.require(len(stresses), MOST_STRESSES, "stresses", "Split the job.")
    limits.require(len(scenarios) * (1 + len(stresses)), limits.SCENARIOS, "scenarios", "Give fewer stresses.")
    horizon = int(max(request.grid.get("horizon", [1])))
    for stress in stresses:
        treaties = dict.fromkeys(treaty.name for scenario in scenarios for treaty in scenario.model.treaties)
        with located(f"stress {stress.name!r}"):
            if stress.years[-1] > horizon:
                raise InputError(f"years: year {stress.years[-1]} is past the horizon, {horizon}. Use a longer one.")
            for name in (name for name in stress.failing if name not in treaties):
                way_out = suggestion(name, treaties) if treaties else "The company has none."
                raise InputError(f"default: there is no treaty {name!r}. {way_out}")
    return stresses


def with_stresses(
    scenarios: list["Scenario"], swept: dict[str, np.ndarray], stresses: Sequence[Stress], request: Request
) -> tuple[list["Scenario"], dict[str, np.ndarray]]:
    """Each scenario is followed by its stresses."""
    if not stresses:
        return scenarios, swept
    found = []
    for scenario in scenarios:
        found.append(scenario)
        for stress in stresses:
            place = ": ".join(filter(None, [scenario.place * (len(scenarios) > 1), f"stress {stress.name!r}"]))
            with located(place):
                require_years(company := under(scenario.model, stress), int(max(request.grid.get("horizon", [1]))))
            found.append(scenario._replace(name=f"{scenario.name}[stress={stress.name}]", model=company, place=place))
    names = np.array([BASE, *(stress.name for stress in stresses)], dtype=object)
    repeated = {name: values.repeat(names.size) for name, values in swept.items()}
    return found, repeated | {"stress": np.tile(names, len(scenarios))}
