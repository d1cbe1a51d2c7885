const FROM_DATETIME = "from datetime import datetime, timedelta";

/** By the name that code uses, the import that it needs. */
export const IMPORTS: Record<string, string> = {
  calendar: "import calendar",
  decimal: "import decimal",
  json: "import json",
  re: "import re",
  time: "import time",
  uuid: "import uuid",
  ThreadPoolExecutor: "from concurrent.futures import ThreadPoolExecutor",
  closing: "from contextlib import closing",
  datetime: FROM_DATETIME,
  timedelta: FROM_DATETIME,
  timezone: "from datetime import timezone",
};

const python = String.raw;

/** The functions that a script may need. Those on values do what loops/code does, and the tests hold them to it. */
export const FUNCTIONS: Record<string, string> = {
  quote: python`def quote(value, mark="'"):
    """The value as the inside of a SQL string."""
    escapes = {"\\": r"\\", mark: "\\" + mark, "\n": r"\n", "\r": r"\r", "\0": r"\0"}
    return "".join(escapes.get(char, char) for char in value)`,

  double_quote: python`def double_quote(value):
    return quote(value, '"')`,

  bare: python`def bare(*values):
    """Outside quotes, a value must be a name or a number."""
    for value in values:
        if not re.fullmatch(r"\w+(\.\w+)*|-[0-9]+(\.[0-9]+)?", value):
            raise ValueError(f"{value!r} cannot stay text outside quotes")
    return ",".join(values)`,

  after_minus: python`def after_minus(value):
    if value.startswith("-"):
        raise ValueError(f"{value!r} would start a comment after a minus")
    return value`,

  in_backticks: python`def in_backticks(value):
    if re.search(r"[${"`"}\0-\x1f\x7f-\x9f]", value):
        raise ValueError(f"{value!r} cannot stay text in backticks")
    return value`,

  in_raw_string: python`def in_raw_string(value):
    if re.search(r"['\"\\\0]", value):
        raise ValueError(f"{value!r} cannot stay text in a raw string")
    return value`,

  in_plain_single_quotes: python`def in_plain_single_quotes(value):
    if re.search(r"['\\\0]", value):
        raise ValueError(f"{value!r} cannot stay text after a set that turns backslash escapes off")
    return value`,

  in_plain_double_quotes: python`def in_plain_double_quotes(value):
    if re.search(r'["\\\0]', value):
        raise ValueError(f"{value!r} cannot stay text after a set that turns backslash escapes off")
    return value`,

  in_comment: python`def in_comment(value):
    return re.sub(r"[\0\r\n*]|^/|[\\/]\Z", "_", value)`,

  at: python`def at(values, index):
    if not re.fullmatch("[0-9]+", index):
        raise ValueError(f"{index!r} is no index")
    return values[int(index)]`,

  as_list: python`def as_list(rows):
    """The values of a single column. A wider table is one value, in JSON."""
    if all(len(row) == 1 for row in rows):
        return [row[0] for row in rows]
    return [json.dumps(rows, ensure_ascii=False, separators=(",", ":"))]`,

  column: python`def column(columns, name):
    found = [at for at, one in enumerate(columns) if one == name]
    found = found or [at for at, one in enumerate(columns) if one.lower() == name.lower()]
    if len(found) != 1:
        raise ValueError(f"the items need one column named {name}, and have {', '.join(columns)}")
    return found[0]`,

  pack: python`def pack(values, size):
    if any("#" in value for value in values):
        raise ValueError("pack joins items with #, which an item holds itself")
    return ["#".join(values[at:at + size]) for at in range(0, len(values), size)]`,

  add_months: python`def add_months(day, count):
    year, month = divmod(day.year * 12 + day.month - 1 + count, 12)
    return day.replace(year, month + 1, min(day.day, calendar.monthrange(year, month + 1)[1]))`,

  month_end: python`def month_end(day):
    return day.replace(day=calendar.monthrange(day.year, day.month)[1])`,

  on_weekday: python`def on_weekday(day, weekday):
    return day + timedelta(days=weekday - day.isoweekday())`,

  week_of_month: python`def week_of_month(day):
    return (day.day + day.replace(day=1).weekday() + 6) // 7`,

  epoch_ms: python`def epoch_ms(moment):
    """Studio's times are in UTC+8."""
    return (moment - datetime(1970, 1, 1, 8)) // timedelta(milliseconds=1)`,

  is_true: python`def is_true(rows):
    word = ",".join(rows[-1]).strip() if rows else ""
    if word.lower() not in ("true", "false"):
        raise ValueError(f'it printed "{word}", not True or False')
    return word.lower() == "true"`,

  as_text: python`def as_text(cell):
    if cell is None:
        return "NULL"
    if isinstance(cell, bool):
        return str(cell).lower()
    if isinstance(cell, decimal.Decimal):
        return format(cell, "f")
    if isinstance(cell, datetime):
        if isinstance(cell.tzinfo, timezone):  # This machine's zone, which need not be Studio's.
            cell = cell.astimezone(timezone(timedelta(hours=8)))
        return f"{cell:%Y-%m-%d %H:%M:%S.%f}".rstrip("0").rstrip(".")
    return re.sub(r"\.0$", "", str(cell)) if isinstance(cell, float) else str(cell)`,

  // The connector raises plain exceptions. The four codes say that a job's state is not known.
  has_failed: python`def has_failed(error):
    """Whether the Lakehouse said that the job failed. After a lost connection it may still be running."""
    is_unclear = isinstance(error, OSError) or re.search("CZLH-600(05|07|22|23)|502 Bad Gateway", str(error))
    return not is_unclear and bool(re.search("CZLH-[0-9]|error: FAILED", str(error)))`,

  log: python`RUN = uuid.uuid4().hex[:8]  # Marks this run's own lines, so that no item or error text can pass for one.


def log(**fields):
    line = json.dumps(fields, ensure_ascii=False)
    line = "".join(char if char.isprintable() else json.dumps(char)[1:-1] for char in line)
    print(f"[loop {RUN}] {line}\n", end="", flush=True)`,
};
