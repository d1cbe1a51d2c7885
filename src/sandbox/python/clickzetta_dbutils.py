"""The sandbox's stand-in for Studio's clickzetta_dbutils, and for the SQLAlchemy engine that it returns."""

import operator
import types
from typing import Any, Iterator, List, Optional

from sandbox_connector import Client, Closing, Cursor, Json, Row
from sqlalchemy import StatementError, text


def get_active_lakehouse_engine(
    vcluster: Optional[str] = None,
    workspace: Optional[str] = None,
    schema: Optional[str] = None,
    *args: object,
    **kwargs: object,
) -> "Engine":
    """As in Studio, each call makes a new engine, and `workspace` is ignored."""
    if not vcluster:
        raise ValueError("vcluster is required")
    return Engine(Client(vcluster, schema or "public"))


class Engine:
    def __init__(self, client: Client) -> None:
        self._client = client
        self.url = types.SimpleNamespace(database=client.workspace)

    def connect(self) -> "Connection":
        return Connection(self._client)

    begin = raw_connection = connect

    def dispose(self) -> None:
        pass


class Connection(Closing):
    """Both SQLAlchemy's connection and the connector's. The Lakehouse has no transactions."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self.get_job_result = client.get_job_result

    def commit(self) -> None:
        pass

    rollback = commit

    def cursor(self) -> Cursor:
        return Cursor(self._client)

    def exec_driver_sql(self, statement: str, parameters: Optional[Json] = None) -> "Result":
        cursor = self.cursor()
        cursor.execute(statement, parameters)
        return Result(cursor)

    def execute(self, statement: object, parameters: Optional[Json] = None) -> "Result":
        sql, names = text(str(statement)).compiled()
        for name in names:
            if name not in (parameters or {}):
                raise StatementError(f"A value is required for bind parameter {name!r}")
        return self.exec_driver_sql(sql, parameters)


class Result:
    def __init__(self, cursor: Cursor) -> None:
        self.returns_rows = cursor.description is not None
        self._names = [column[0] for column in cursor.description or ()]
        self._cursor = cursor

    def keys(self) -> List[str]:
        return list(self._names)

    def __iter__(self) -> Iterator[Row]:
        fields = {name: property(operator.itemgetter(at)) for at, name in enumerate(self._names)}
        return map(type("Row", (tuple,), fields), self._cursor)

    def fetchall(self) -> List[Row]:
        return list(self)

    def fetchone(self) -> Optional[Row]:
        return next(iter(self), None)

    all, first = fetchall, fetchone

    def scalar(self) -> Any:
        return (self.fetchone() or [None])[0]
