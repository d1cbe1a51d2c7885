"""The sandbox's stand-in for the vendor's connector, with its quirks. `npm run test:vendor` compares the two."""

import datetime
import decimal
import http.client
import json
import os
import re
import time
import uuid
from typing import Any, Callable, Dict, Iterator, List, Optional, Tuple

Json = Dict[str, Any]
Row = Tuple[Any, ...]

# A statement as the connector sees it. It knows no raw strings, nested comments or bodies between dollar signs.
STATEMENT = re.compile(
    r"""(?:--[^\n]*|/\*.*?(?:\*/|\Z)|'(?:\\.|[^'\\])*'?|"(?:\\.|[^"\\])*"?|`(?:\\`|[^`])*`?|[^;])+""", re.S
)
LEADING_COMMENTS = re.compile(r"(?:\s|--[^\n]*|/\*.*?\*/)*", re.S)
NO_RESULT: Json = {"columns": ["RESULT_MESSAGE"], "types": ["string"], "rows": [["OPERATION SUCCEED"]]}
NO_JOB: Json = {"columns": [], "types": [], "rows": []}


class Client:
    """SET and USE stay in force here, for all of an engine's connections and threads."""

    def __init__(self, vcluster: str, schema: str) -> None:
        port, self._token, self.workspace = os.environ["SANDBOX_LAKEHOUSE"].split(" ")
        self._port, self._vcluster, self._schema = int(port), vcluster, schema
        self._settings: Dict[str, str] = {}

    def run(self, text: str, job_id: str, parameters: Json) -> Json:
        """Applies leading SET and USE statements, runs the first other one, and silently drops the rest."""
        sql = next((part for part in STATEMENT.findall(text) if part.strip() and not self._apply(part)), None)
        if sql is None or re.search("test (plain|unicode) returns", sql):
            return NO_JOB
        # Values are pasted in as they print, without quotes. Every other % and ? is left alone.
        for name, value in parameters.items():
            sql = sql.replace(f"%({name})s", str(value))
        hints = {**self._settings, **parameters.get("hints", {})}
        self._settings.update({name: value for name, value in hints.items() if not name.startswith("sdk.")})
        namespace = hints.get("sdk.job.default.ns", "").split(".")
        job = {
            "jobId": {"id": job_id, "workspace": self.workspace},
            "virtualCluster": self._vcluster,
            "hybridPollingTimeout": 25,
            "jobTimeoutMs": int(hints.get("sdk.job.timeout", 0)) * 1000,
            "sqlJob": {
                "query": [sql],
                "defaultNamespace": namespace if len(namespace) == 2 else [self.workspace, self._schema],
                "sqlConfig": {"hint": {**self._settings, "cz.sql.adhoc.default.format": "SANDBOX_PYTHON"}},
            },
        }
        reply = self._post("/lh/submitJob", {"jobDesc": job})
        while reply["status"]["state"] == "RUNNING" or reply["status"]["errorCode"] == "CZLH-60007":
            time.sleep(0.05)
            reply = self.get_job_result(job_id)
        state, code, message = (reply["status"][key] for key in ("state", "errorCode", "errorMessage"))
        if state == "SUCCEED":
            result: Json = reply["resultSet"].get("data", NO_RESULT)
            return result
        if state == "CANCELLED":
            raise Exception("Job is cancelled/cancelling. CANCELLED")
        if code == "CZLH-60010":
            raise Exception(f"submit sql job:{job_id} timeout. killed by lakehouse")
        raise Exception(f"submit sql job:{job_id} failed, error:{code} {state} {message}")

    def get_job_result(self, job_id: str) -> Json:
        return self._post("/lh/getJob", {"get_result_request": {"job_id": {"id": job_id, "workspace": self.workspace}}})

    def _apply(self, statement: str) -> bool:
        comments = LEADING_COMMENTS.match(statement)
        sql = " ".join(statement[comments.end() if comments else 0 :].split())
        use = re.fullmatch(r"(?i)use (?:(vcluster|workspace|schema) )?(.+)", sql)
        kind = use and (use[1] or "schema").lower()
        if use and kind == "vcluster":
            self._vcluster = use[2]
        elif use and kind == "workspace":
            self.workspace = use[2]
        elif use:
            schema = use[2].split(".")[-1].strip("`")  # The workspace is dropped.
            self.run(f"desc schema {schema}", uuid.uuid4().hex, {})
            self._schema = schema
        elif sql.lower().startswith("set "):
            name, _, value = (part.strip() for part in sql[4:].partition("="))
            if not (name and value):
                raise Exception(f"Invalid statement {sql}")
            self._settings[name] = value  # With its quotes.
        else:
            return False
        return True

    def _post(self, path: str, body: Json) -> Json:
        link = http.client.HTTPConnection("127.0.0.1", self._port)
        try:
            link.request("POST", path, json.dumps(body), {"x-clickzetta-token": self._token})
            reply: Json = json.load(link.getresponse())
            return reply
        finally:
            link.close()


class Closing:
    def close(self) -> None:
        pass

    def __enter__(self) -> Any:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()


class Cursor(Closing):
    def __init__(self, client: Client) -> None:
        self._client = client
        self._rows: Iterator[Row] = iter(())
        self.description: Optional[Tuple[Row, ...]] = None
        self.job_id: Optional[str] = None

    def execute(self, operation: str, parameters: Optional[Json] = None, binding_params: object = None) -> None:
        if binding_params:
            raise NotImplementedError("binding_params cannot be rehearsed here")
        self.execute_with_job_id(operation, None, parameters)

    def execute_with_job_id(
        self, operation: str, job_id: Optional[str] = None, parameters: Optional[Json] = None
    ) -> None:
        if not operation.strip():
            raise ValueError("sql is empty")
        self.job_id = job_id or str(uuid.uuid4().int)[:25]
        result = self._client.run(operation, self.job_id, parameters or {})
        self.description = tuple((*column, *[None] * 5) for column in zip(result["columns"], result["types"]))
        self._rows = iter([tuple(map(to_value, row, result["types"])) for row in result["rows"]])

    def __iter__(self) -> Iterator[Row]:
        return self._rows

    def fetchone(self) -> Optional[Row]:
        return next(self._rows, None)

    def fetchmany(self, size: int = 100) -> List[Row]:
        return [row for _, row in zip(range(size), self._rows)]

    def fetchall(self) -> List[Row]:
        return list(self._rows)


READERS: Dict[str, Callable[[Any], object]] = {
    "decimal": decimal.Decimal,
    "date": datetime.date.fromisoformat,
    "binary": bytes.fromhex,
    "bigint": int,
    "float": float,
    "double": float,
}


def to_value(cell: Any, kind: str) -> object:
    if cell is None:
        return None
    if kind.startswith("timestamp"):
        seconds, _, fraction = cell["wall"].partition(".")
        zone = datetime.timezone(datetime.timedelta(minutes=cell["offset"])) if kind == "timestamp_ltz" else None
        return datetime.datetime.fromisoformat(seconds).replace(microsecond=int(fraction.ljust(6, "0")), tzinfo=zone)
    reader = READERS.get(kind.split("(")[0])
    return reader(cell) if reader else cell
