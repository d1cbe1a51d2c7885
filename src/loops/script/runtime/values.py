import decimal
import json
import re
from datetime import datetime, timedelta, timezone
from typing import List, TypeVar

Rows = List[List[str]]
Element = TypeVar("Element")


def quote(value: str, mark: str = "'") -> str:
    """The value as the inside of a SQL string."""
    escapes = {"\\": r"\\", mark: "\\" + mark, "\n": r"\n", "\r": r"\r", "\0": r"\0"}
    return "".join(escapes.get(char, char) for char in value)


def double_quote(value: str) -> str:
    return quote(value, '"')


def bare(*values: str) -> str:
    """Outside quotes, a value must be a name or a number."""
    for value in values:
        if not re.fullmatch(r"\w+(\.\w+)*|-[0-9]+(\.[0-9]+)?", value):
            raise ValueError(f"{value!r} cannot stay text outside quotes")
    return ",".join(values)


def after_minus(value: str) -> str:
    if value.startswith("-"):
        raise ValueError(f"{value!r} would start a comment after a minus")
    return value


def in_backticks(value: str) -> str:
    if re.search(r"[`\0-\x1f\x7f-\x9f]", value):
        raise ValueError(f"{value!r} cannot stay text in backticks")
    return value


def in_raw_string(value: str) -> str:
    if re.search(r"['\"\\\0]", value):
        raise ValueError(f"{value!r} cannot stay text in a raw string")
    return value


def in_plain_single_quotes(value: str, mark: str = "'") -> str:
    if any(char in value for char in (mark, "\\", "\0")):
        raise ValueError(f"{value!r} cannot stay text after a set that turns backslash escapes off")
    return value


def in_plain_double_quotes(value: str) -> str:
    return in_plain_single_quotes(value, '"')


def in_comment(value: str) -> str:
    return re.sub(r"[\0\r\n*]|^/|[\\/]\Z", "_", value)


def at(values: List[Element], index: str) -> Element:
    if not re.fullmatch("[0-9]+", index):
        raise ValueError(f"{index!r} is not an index")
    return values[int(index)]


def as_list(rows: Rows) -> List[str]:
    """The values of a single column. A wider table is one value, in JSON."""
    if all(len(row) == 1 for row in rows):
        return [row[0] for row in rows]
    return [json.dumps(rows, ensure_ascii=False, separators=(",", ":"))]


def column(columns: List[str], name: str) -> int:
    found = [place for place, one in enumerate(columns) if one == name]
    found = found or [place for place, one in enumerate(columns) if one.lower() == name.lower()]
    if len(found) != 1:
        raise ValueError(f"the items need one column named {name}, but have {', '.join(columns)}")
    return found[0]


def pack(values: List[str], size: int) -> List[str]:
    if any("#" in value for value in values):
        raise ValueError("pack joins items with #, but an item contains #")
    return ["#".join(values[start : start + size]) for start in range(0, len(values), size)]


def is_true(rows: Rows) -> bool:
    word = ",".join(rows[-1]).strip() if rows else ""
    if word.lower() not in ("true", "false"):
        raise ValueError(f'it printed "{word}", not True or False')
    return word.lower() == "true"


def as_text(cell: object) -> str:
    if cell is None:
        return "NULL"
    if isinstance(cell, bool):
        return str(cell).lower()
    if isinstance(cell, decimal.Decimal):
        return format(cell, "f")
    if isinstance(cell, datetime):
        if isinstance(cell.tzinfo, timezone):  # This machine's zone, which may not be Studio's.
            cell = cell.astimezone(timezone(timedelta(hours=8)))
        return f"{cell:%Y-%m-%d %H:%M:%S.%f}".rstrip("0").rstrip(".")
    return re.sub(r"\.0$", "", str(cell)) if isinstance(cell, float) else str(cell)
