"""Runs the scripts that stdin lists against a scripted connector, all in one process, and prints what each did."""
import collections
import contextlib
import datetime
import decimal
import io
import json
import sys
import time
import types


class Connector:
    """Engine, connection and cursor in one. The first rule whose text a statement holds gives its nth answer."""

    def __init__(self, rules, seen, sent, place):
        self.rules, self.seen, self.sent, self.place = rules, seen, sent, place
        self.settings = []

    def raw_connection(self):
        return self

    def cursor(self):
        return self

    def close(self):
        pass

    def execute(self, sql):
        self.sent.append({"sql": sql, "settings": list(self.settings), **self.place})
        if sql.startswith("set "):
            self.settings.append(sql)
        answers = next((answers for text, answers in self.rules if text in sql), [{}])
        answer = answers[min(self.seen[sql], len(answers) - 1)]
        self.seen[sql] += 1
        if "error" in answer:
            print(answer["error"])
            raise (ConnectionError if answer.get("isLost") else Exception)(answer["error"])
        self.description = [(name, "STRING") for name in answer.get("columns", [])] or None
        self.rows = eval(answer["cells"]) if "cells" in answer else answer.get("rows")

    def fetchall(self):
        return self.rows


def run(code, rules):
    seen, sent, waits, log = collections.Counter(), [], [], io.StringIO()
    module = sys.modules["clickzetta_dbutils"] = types.ModuleType("clickzetta_dbutils")
    module.get_active_lakehouse_engine = lambda **place: Connector(rules, seen, sent, place)
    time.sleep = waits.append
    crash = None
    with contextlib.redirect_stdout(log):
        try:
            exec(code, {})
        except Exception as error:
            crash = type(error).__name__
    return {"sent": sent, "waits": waits, "log": log.getvalue(), "crash": crash}


json.dump([run(**case) for case in json.load(sys.stdin.buffer)], sys.stdout)
