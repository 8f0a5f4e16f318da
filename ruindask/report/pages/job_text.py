"""The job in a store's attributes, as the text of a job file."""

import json
import re
from typing import Any

from ruindask.job.describing import with_infinities, without_defaults
from ruindask.job.renewal import BOUNDS
from ruindask.report.blocks import printable

LISTS_OF_TABLES = ("lines", "factors", "treaties")


def toml_value(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(toml_pairs(value)) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(toml_value, value)) + "]"
    if isinstance(value, float):
        return str(value)
    # JSON leaves some characters as they are that TOML refuses, or that a reader could not see.
    text = json.dumps(value, ensure_ascii=False)
    return "".join(letter if printable(letter) == letter else f"\\U{ord(letter):08x}" for letter in text)


def toml_pairs(table: dict[str, Any]) -> list[str]:
    return [
        f"{key if re.fullmatch('[a-z_0-9]+', key) else toml_value(key)} = {toml_value(value)}"
        for key, value in table.items()
    ]


def job_text(job: dict[str, Any]) -> str:
    job = with_infinities(job)
    tables = [("", {key: job[key] for key in ("kind", "extras", "cost_of_capital", *BOUNDS) if job.get(key, []) != []})]
    for scenario in job["scenario"]:
        listed = {
            key: value
            for key, value in scenario.items()
            if key in LISTS_OF_TABLES and value and isinstance(value[0], dict)
        }
        tables.append(("[[scenario]]\n", {key: value for key, value in scenario.items() if key not in listed}))
        tables += [(f"[[scenario.{key}]]\n", table) for key, entries in listed.items() for table in entries]
    tables += [("[[stress]]\n", stress) for stress in job.get("stress", ())]
    tables += [("[grid]\n", job["grid"]), ("[method]\n", without_defaults(job["method"]))]
    return "\n\n".join((header + "\n".join(toml_pairs(table))).rstrip() for header, table in tables) + "\n"
