"""What the methods for ultimate ruin ask of a model."""

from ruindask.methods.method import Grid
from ruindask.models.process import RiskProcess


def ultimate_objection(
    process: RiskProcess, grid: Grid, *, interest: bool = False, renewal: bool = False, diffusion: bool = False
) -> str | None:
    """Why a method for ultimate ruin does not fit, given what it allows for."""
    if "horizon" in grid:
        return "it gives ultimate ruin only, and the grid has a horizon"
    if process.waiting is not None and not renewal:
        return "it needs Poisson arrivals, and the scenario has a waiting law"
    if process.interest and not interest:
        return "it does not allow for interest"
    if process.diffusion and not diffusion:
        return "it does not allow for diffusion"
    return None
