"""The job in a store's attributes, as the text of a job file."""

import json
import re
from typing import Any

from ruindask.job.builder import describe
from ruindask.methods.method import Settings

TEXT_KEYS = ("name", "file", "column", "sheet", "date")


def _value(value: Any, key: str = "") -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(_pairs(value)) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(_value(item, key) for item in value) + "]"
    # Attributes hold infinity as text.
    return "inf" if value == "inf" and key not in TEXT_KEYS else json.dumps(value, ensure_ascii=False)


def _pairs(table: dict[str, Any]) -> list[str]:
    return [
        f"{key if re.fullmatch('[a-z_0-9]+', key) else json.dumps(key)} = {_value(own, key)}"
        for key, own in table.items()
    ]


def job_text(job: dict[str, Any]) -> str:
    defaults = describe(Settings().parameters)
    method = {key: own for key, own in job["method"].items() if key in ("name", "seed") or own != defaults.get(key)}
    tables = [("", {key: job[key] for key in ("kind", "extras") if job[key]})]
    tables += [("[[scenario]]\n", scenario) for scenario in job["scenario"]]
    tables += [("[grid]\n", job["grid"]), ("[method]\n", method)]
    return "\n\n".join(header + "\n".join(_pairs(table)) for header, table in tables) + "\n"
