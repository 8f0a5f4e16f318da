"""The job in a store's attributes, as the text of a job file."""

import json
import re
from typing import Any

from ruindask.job.describing import TEXT_KEYS, describe
from ruindask.methods.method import Settings

LISTS_OF_TABLES = ("lines", "factors", "treaties")


def toml_value(value: Any, key: str = "") -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(toml_pairs(value)) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(toml_value(item, key) for item in value) + "]"
    # Attributes hold infinity as text.
    return "inf" if value == "inf" and key not in TEXT_KEYS else json.dumps(value, ensure_ascii=False)


def toml_pairs(table: dict[str, Any]) -> list[str]:
    return [
        f"{key if re.fullmatch('[a-z_0-9]+', key) else json.dumps(key)} = {toml_value(value, key)}"
        for key, value in table.items()
    ]


def job_text(job: dict[str, Any]) -> str:
    defaults = describe(Settings().parameters)
    method = {
        key: value for key, value in job["method"].items() if key in ("name", "seed") or value != defaults.get(key)
    }
    tables = [("", {key: job[key] for key in ("kind", "extras", "cost_of_capital") if job.get(key, []) != []})]
    for scenario in job["scenario"]:
        listed = {
            key: value
            for key, value in scenario.items()
            if key in LISTS_OF_TABLES and value and isinstance(value[0], dict)
        }
        tables.append(("[[scenario]]\n", {key: value for key, value in scenario.items() if key not in listed}))
        tables += [(f"[[scenario.{key}]]\n", table) for key, entries in listed.items() for table in entries]
    tables += [("[grid]\n", job["grid"]), ("[method]\n", method)]
    return "\n\n".join((header + "\n".join(toml_pairs(table))).rstrip() for header, table in tables) + "\n"
