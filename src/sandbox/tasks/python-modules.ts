import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { digest, writePrivate } from "../../support/disk/files.ts";
import type { World } from "../world.ts";

/** Stands in for Studio's package, and for the engine and driver behind it, with their quirks. */
const DBUTILS = String.raw`"""The sandbox's stand-in for Studio's clickzetta_dbutils."""
import datetime
import decimal
import http.client
import json
import os
import re
import threading

from sqlalchemy import StatementError, text


def get_active_lakehouse_engine(vcluster=None, workspace=None, schema=None, *args, **kwargs):
    if not vcluster:
        raise ValueError("vcluster is required")
    return Engine(schema or "public")


class Engine:
    """SET and USE stay in force on the engine, for all its connections and threads."""

    def __init__(self, schema):
        self._schema, self._settings, self._lock = schema, [], threading.Lock()

    def connect(self):
        return Connection(self)

    begin = raw_connection = connect

    def dispose(self):
        pass

    def _send(self, sql):
        with self._lock:
            body = json.dumps({"schema": self._schema, "settings": self._settings, "sql": sql})
        port, token = os.environ["SANDBOX_LAKEHOUSE"].split(" ")
        link = http.client.HTTPConnection("127.0.0.1", int(port))
        try:
            link.request("POST", "/sandbox/driver", body, {"x-clickzetta-token": token})
            reply = json.load(link.getresponse())
        finally:
            link.close()
        with self._lock:
            self._settings.extend(reply.get("settings", []))
        if "message" in reply:
            raise Exception(reply["message"])
        return reply


class Closing:
    def close(self):
        pass

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.close()


class Connection(Closing):
    """Both SQLAlchemy's connection and the driver's. The Lakehouse has no transactions."""

    def __init__(self, engine):
        self._engine = engine

    def commit(self):
        pass

    rollback = commit

    def cursor(self):
        return Cursor(self._engine)

    def exec_driver_sql(self, statement, parameters=None):
        cursor = self.cursor()
        cursor.execute(statement, parameters)
        return Result(cursor)

    def execute(self, statement, parameters=None):
        sql, names = text(str(statement)).compiled()
        for name in names:
            if name not in (parameters or {}):
                raise StatementError("A value is required for bind parameter %r" % name)
        return self.exec_driver_sql(sql, parameters)


class Cursor(Closing):
    def __init__(self, engine):
        self._engine, self._rows, self.description = engine, iter(()), None

    def execute(self, operation, parameters=None, binding_params=None):
        if not operation.strip():
            raise ValueError("sql is empty")
        if binding_params:
            raise NotImplementedError("binding_params cannot be rehearsed here")
        # The driver pastes values in as they print, without quotes, and leaves every other % and ? alone.
        for name in parameters.keys() if parameters else ():
            operation = operation.replace("%(" + name + ")s", str(parameters[name]))
        reply = self._engine._send(operation)
        columns = list(zip(reply["columns"], reply["types"]))
        self.description = tuple((name, kind) + (None,) * 5 for name, kind in columns) or None
        self._rows = iter([tuple(map(to_value, row, reply["types"])) for row in reply["rows"]])

    def __iter__(self):
        return self._rows

    def fetchone(self):
        return next(self._rows, None)

    def fetchmany(self, size=100):
        return [row for _, row in zip(range(size), self._rows)]

    def fetchall(self):
        return list(self._rows)


class Result:
    def __init__(self, cursor):
        self.returns_rows = cursor.description is not None
        self._names = [column[0] for column in cursor.description or ()]
        self._cursor = cursor

    def keys(self):
        return list(self._names)

    def __iter__(self):
        if not self.returns_rows:
            raise StatementError("This result object does not return rows")
        row_type = type("Row", (tuple,), {name: property(lambda row, at=at: row[at]) for at, name in enumerate(self._names)})
        return map(row_type, self._cursor)

    def fetchall(self):
        return list(self)

    def fetchone(self):
        return next(iter(self), None)

    all, first = fetchall, fetchone

    def scalar(self):
        return (self.fetchone() or [None])[0]


def to_value(cell, kind):
    if cell is None:
        return None
    if kind.startswith("timestamp"):
        parts = [int(part) for part in re.findall(r"\d+", cell["wall"].split(".")[0])]
        zone = datetime.timezone(datetime.timedelta(minutes=cell["offset"])) if kind == "timestamp_ltz" else None
        return datetime.datetime(*parts, int(cell["wall"].partition(".")[2].ljust(6, "0")), zone)
    readers = {"decimal": decimal.Decimal, "date": datetime.date.fromisoformat, "binary": bytes.fromhex}
    readers.update(bigint=int, float=float, double=float)
    return readers.get(kind.split("(")[0], lambda same: same)(cell)
`;

const SQLALCHEMY = String.raw`"""The sandbox's stand-in for the one part of SQLAlchemy that a Lakehouse task needs."""
import re


class StatementError(Exception):
    pass


class text:
    def __init__(self, sql):
        self.text = sql

    def __str__(self):
        return self.text

    def compiled(self):
        """As for the real driver: :name is a parameter even in a string, and each % is doubled for good."""
        parameter = re.compile(r"(?<![:\w\\]):(\w+)(?![:\w])")
        sql = parameter.sub(r"%(\1)s", self.text.replace("%", "%%"))
        return sql.replace("\\:", ":"), parameter.findall(self.text)
`;

/** What leads a task to the stand-ins. Other tasks keep this computer's own SQLAlchemy. */
export function pythonVariables({ folder, env, address }: World, code: string): Record<string, string> {
  if (!code.includes("clickzetta_dbutils")) return {};
  const modules = join(folder, "python", digest(DBUTILS, SQLALCHEMY));
  for (const [name, source] of Object.entries({ "sqlalchemy.py": SQLALCHEMY, "clickzetta_dbutils.py": DBUTILS }))
    if (!existsSync(join(modules, name))) writePrivate(join(modules, name), source);
  return {
    PYTHONPATH: [modules, env.PYTHONPATH].filter(Boolean).join(delimiter),
    SANDBOX_LAKEHOUSE: `${address.port} ${address.token}`,
  };
}
