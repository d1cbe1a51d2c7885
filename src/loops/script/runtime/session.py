import contextlib
import re
from typing import Any, Callable, Dict, Iterator, List, Optional

from .jobs import Table, run_job

SQL_TOKEN = re.compile(
    r"""--[^\r\n]*|/\*.*?\*/|[rR]'[^']*'|[rR]"[^"]*"|'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*"|`(?:``|[^`])*`|\w+|\S""", re.S
)
SQL_ESCAPES = {"0": "\0", "b": "\b", "n": "\n", "r": "\r", "t": "\t", "Z": "\x1a", "%": r"\%", "_": r"\_"}


def unquote(token: str) -> str:
    if token[0] == "`":
        return token[1:-1].replace("``", "`")
    if token[0] in "'\"":
        return re.sub(r"(?s)\\(.)", lambda found: SQL_ESCAPES.get(found[1], found[1]), token[1:-1])
    return token[2:-1] if token[-1] in "'\"" else token


def is_setting(sql: str) -> bool:
    return bool(re.match(r"(?i)(set|use)\b", sql))


def workspace_of(engine: Any) -> str:
    return str(engine.url.database).split("/")[-1]


class Session:
    """Applies `set` and USE itself. The connector would keep a value's quotes, and drop the workspace in `use w.s`."""

    def __init__(self, connection: Any, workspace: str, schema: str) -> None:
        self.connection, self.workspace, self.schema = connection, workspace, schema
        self.hints: Dict[str, str] = {}

    def apply(self, sql: str) -> bool:
        """False for a statement that is neither `set` nor USE."""
        if not is_setting(sql):
            return False
        found = [token for token in SQL_TOKEN.finditer(sql) if not token[0].startswith(("--", "/*"))]
        tokens = [token[0] for token in found]
        if tokens[0].lower() == "use":
            self.use(sql, tokens[1:])
            return True
        equals = tokens.index("=") if "=" in tokens[2:-1] else 0
        if equals < 2:
            raise ValueError(f'Cannot read "{sql}". Write: set name = value;')
        is_string = equals == len(tokens) - 2 and tokens[-1][-1] in "'\""
        value = unquote(tokens[-1]) if is_string else sql[found[equals + 1].start() :]
        self.hints["".join(map(unquote, tokens[1:equals]))] = value
        return True

    def use(self, sql: str, tokens: List[str]) -> None:
        has_kind = len(tokens) > 1 and tokens[0].lower() in ("schema", "database", "vcluster", "workspace")
        kind = tokens.pop(0).lower() if has_kind else "schema"
        names = [unquote(token) for token in tokens[::2]]
        is_qualified = kind == "schema" and len(tokens) == 3 and tokens[1] == "."
        if not (len(tokens) == 1 or is_qualified) or any(re.search(r"[.;\s]", name) for name in names):
            raise ValueError(f'Cannot read "{sql}". Write: use schema name; or: use vcluster name;')
        if kind == "vcluster":
            self.connection.cursor().execute(f"use vcluster {names[0]}")
            return
        if is_qualified or kind == "workspace":
            self.workspace = names[0]
        if kind != "workspace":
            self.schema = names[-1]
        self.hints["sdk.job.default.ns"] = f"{self.workspace}.{self.schema}"

    def run(self, sql: str, fetch: bool, before_send: Callable[[str], None]) -> Table:
        return run_job(self.connection, sql, self.hints, fetch, before_send)


@contextlib.contextmanager
def open_session(new_engine: Callable[[], Any], schema: str) -> Iterator[Session]:
    """Each has an engine of its own, because the connector keeps settings for all of an engine's connections."""
    engine = new_engine()
    connection = engine.raw_connection()
    try:
        yield Session(connection, workspace_of(engine), schema)
    finally:
        with contextlib.suppress(Exception):  # The statements have run, whatever happens here.
            connection.close()
            engine.dispose()


def connector_fault(new_engine: Callable[[], Any], schema: str, has_use: bool) -> Optional[str]:
    """Checks that SQL arrives unchanged and in the right schema, and that one engine's USE does not reach another."""
    text, other = "%s ? ; :a", "information_schema"
    # An error shows nothing. If the Lakehouse is out of reach, the first step will say so.
    with contextlib.suppress(Exception), open_session(new_engine, schema) as moved:
        namespace = f"{moved.workspace}.{other}"
        moved.connection.cursor().execute(f"set sdk.job.default.ns={namespace}")
        probes = [(schema, None), (other, {"hints": {"sdk.job.default.ns": namespace}})]
        for wanted, parameters in probes if has_use else probes[:1]:
            with open_session(new_engine, schema) as session:
                cursor = session.connection.cursor()
                cursor.execute(f"select current_schema(), '{text}'", parameters)
                seen_schema, seen_text = cursor.fetchall()[0]
            if seen_text != text:
                return f"Studio's connector changed the text {text!r} to {seen_text!r}"
            if len({str(name).lower().split(".")[-1].strip("`") for name in (seen_schema, wanted)}) > 1:
                return f"Studio's connector ran a query in the schema {seen_schema}, not in {wanted}"
    return None
