"""The `[cluster]` table of a job."""

import re
from typing import Annotated, Literal, Self

from dask.utils import parse_bytes
from pydantic import Field, model_validator

from ruindask.job.schema import FixedTable, Whole
from ruindask.models.errors import InputError

WallTime = Annotated[str, Field(pattern=r"^(\d+-)?\d+:[0-5]\d:[0-5]\d$")]


def seconds_of(walltime: str) -> int:
    days, _, clock = walltime.rpartition("-")
    hours, minutes, seconds = map(int, clock.split(":"))
    return ((int(days or 0) * 24 + hours) * 60 + minutes) * 60 + seconds


class ClusterTable(FixedTable):
    """Workers that a batch system starts. Each of `jobs` batch jobs runs `cores` workers."""

    type: Literal["slurm", "pbs", "sge", "lsf"] = "slurm"
    jobs: Whole = Field(2, ge=1, le=100_000)
    cores: Whole = Field(1, ge=1, le=1024)
    memory: str | None = None
    walltime: WallTime = "01:00:00"
    queue: str | None = None
    account: str | None = None
    interface: str | None = None
    host: str | None = None
    tls: bool = True
    python: str | None = None
    prologue: list[str] = Field(default_factory=list)
    directives: list[str] = Field(default_factory=list)
    driver_walltime: WallTime = "24:00:00"
    driver_memory: str = "2GB"
    driver_cores: Whole = Field(1, ge=1, le=1024)

    @property
    def stated(self) -> set[str]:
        """The keys that are not left to their defaults."""
        return {key for key in self.model_fields_set if getattr(self, key)}

    @property
    def of_the_driver(self) -> Self:
        """The table with the driver's job in the place of a worker's."""
        sizes = {key: getattr(self, f"driver_{key}") for key in ("cores", "memory", "walltime")}
        stated = (self.stated - sizes.keys()) | {key for key in sizes if f"driver_{key}" in self.stated}
        return self.model_construct(stated, **dict(self) | sizes)

    @property
    def job_memory(self) -> str:
        return self.memory or f"{self.cores}GB"

    @model_validator(mode="after")
    def _usable(self) -> Self:
        for key in ("memory", "driver_memory"):
            try:
                enough = parse_bytes(getattr(self, key) or "1GB") >= 2e8
            except ValueError:
                enough = False
            if not enough:
                raise InputError(f'{key} must be an amount such as "4GB", not {getattr(self, key)!r}.')
        for key in ("queue", "account", "interface", "host"):
            if not re.fullmatch(r"[\w.,:@/+-]*", getattr(self, key) or ""):
                raise InputError(f"{key} must be a plain name, not {getattr(self, key)!r}.")
        if min(map(seconds_of, (self.walltime, self.driver_walltime))) < 10:
            raise InputError("a wall time must be at least 00:00:10.")
        return self
