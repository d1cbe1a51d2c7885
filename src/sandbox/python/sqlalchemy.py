"""The sandbox's stand-in for the one part of SQLAlchemy that a Lakehouse task needs."""

import re
from typing import List, Tuple


class StatementError(Exception):
    pass


class text:
    def __init__(self, sql: str) -> None:
        self.text = sql

    def __str__(self) -> str:
        return self.text

    def compiled(self) -> Tuple[str, List[str]]:
        """As with the real connector, :name is a parameter even in a string, and each % stays doubled."""
        parameter = re.compile(r"(?<![:\w\\]):(\w+)(?![:\w])")
        sql = parameter.sub(r"%(\1)s", self.text.replace("%", "%%"))
        return sql.replace("\\:", ":"), parameter.findall(self.text)
