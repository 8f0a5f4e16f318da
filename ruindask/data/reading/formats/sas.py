"""The tables in a file of SAS. Pandas would read deleted observations, and lose rows of a transport file."""

import io
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import pyreadstat

#: A transport file is made of cards. Three head the file, and each table then begins with a `MEMBER`.
CARD = 80
MEMBER = re.compile(rb"HEADER RECORD\*{7}MEMB(ER|V8)  HEADER RECORD!{7}")
#: The formats that mark a number as seconds, or as days, since 1960. ReadStat knows only some of them.
SECONDS = re.compile(r"DATETIME|DATEAMPM|MDYAMPM|DT[DMWY]|(E|B|IS)8601D[NTXZ]|NLDATM|EURDFDT")
DAYS = re.compile(
    r"DATE|DAY|DDMMYY|MMDDYY|MMYY|MON(YY|TH|NAME)|YY(MM|MON|Q)|YEAR|QTR|WEEK|WORDDAT|JUL(IAN|DAY)|DOWNAME|MINGUO|NENGO"
    r"|(E|B|IS)8601DA|NLDATE|EURDF"
)
#: Past the year 9999.
MOST_DAYS = 3e6


def _table(read: Callable[..., Any], content: bytes) -> tuple[str, pd.DataFrame]:
    try:
        table, about = read(io.BytesIO(content), disable_datetime_conversion=True)
    except (UnicodeError, pyreadstat.ReadstatError):
        # A transport file does not name its encoding, and another file may name the wrong one.
        try:
            table, about = read(io.BytesIO(content), disable_datetime_conversion=True, encoding="WINDOWS-1252")
        except pyreadstat.ReadstatError:
            table, about = read(io.BytesIO(content), disable_datetime_conversion=True, encoding="ISO-8859-1")
    for heading, form in about.original_variable_types.items():
        per_day = 86400 if SECONDS.match(form := (form or "").upper()) else 1 if DAYS.match(form) else None
        if per_day and table[heading].dtype == float and not (table[heading].abs() > MOST_DAYS * per_day).any():
            days = np.floor(table[heading].to_numpy() / per_day).astype("m8[D]")
            table[heading] = (np.datetime64("1960-01-01") + days).astype("M8[s]")
    return about.table_name or "", table


def sas_tables(content: bytes) -> dict[str, pd.DataFrame]:
    if not content.startswith(b"HEADER"):
        return {"": _table(pyreadstat.read_sas7bdat, content)[1]}
    # ReadStat would take a second member's bytes for rows of the first.
    starts = [found.start() for found in MEMBER.finditer(content) if found.start() % CARD == 0]
    if not starts:
        raise ValueError("it holds no table")
    if len(content) % CARD and len(content.rstrip(b"\r\n\x1a")) % CARD:
        raise ValueError("it is cut short, or was changed on its way")
    ends = [*starts[1:], len(content)]
    members = [
        _table(pyreadstat.read_xport, content[: 3 * CARD] + content[start:end])
        for start, end in zip(starts, ends, strict=True)
    ]
    if len(members) == 1:
        return {"": members[0][1]}
    names = [name for name, _ in members]
    return {
        name if name and names.count(name) == 1 else f"{name} {number}".strip(): table
        for number, (name, table) in enumerate(members, 1)
    }
