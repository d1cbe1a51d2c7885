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

    url = types.SimpleNamespace(database="ws")

    def __init__(self, rules, seen, sent, jobs, place):
        self.rules, self.seen, self.sent, self.jobs, self.place = rules, seen, sent, jobs, place

    def raw_connection(self):
        return self

    def cursor(self):
        return self

    def close(self):
        pass

    dispose = close

    def execute(self, sql, parameters=None):
        """Only for `use vcluster`, and for the script's check of the connector."""
        if sql.startswith("use vcluster "):
            self.place["vcluster"] = sql.split()[-1]
        if parameters:
            self.place["schema"] = parameters["hints"]["sdk.job.default.ns"].split(".")[-1]
        if sql.startswith("select"):
            checked = next((answers[0] for text, answers in self.rules if text == "current_schema()"), {})
            self.rows = checked.get("rows", [[self.place.get("schema", "public"), sql.split("'")[1]]])

    def execute_with_job_id(self, sql, job_id, parameters):
        sql = parameters.get("statement", sql)
        hints = {name: value for name, value in parameters["hints"].items() if name != "sdk.query.max.retries"}
        answers = next((answers for text, answers in self.rules if text in sql), [{}])
        answer = answers[min(self.seen[sql], len(answers) - 1)]
        self.seen[sql] += 1
        self.sent.append({"sql": sql, "hints": hints, "id": job_id, **self.place})
        if answer.get("isKilled"):
            raise SystemExit
        if "error" in answer:
            print(answer["error"])
            failed = {"state": "FAILED", "errorMessage": answer["error"]}
            self.jobs[job_id] = answer.get("polls", [None if answer.get("isLost") else failed]).copy()
            raise (ConnectionError if answer.get("isLost") else Exception)(answer["error"])
        self.description = [(name, "STRING") for name in answer.get("columns", [])]
        self.rows = (
            eval(answer["cells"], {"datetime": datetime, "decimal": decimal})
            if "cells" in answer
            else answer.get("rows")
        )

    def get_job_result(self, job_id):
        polls = self.jobs[job_id]
        status = polls.pop(0) if len(polls) > 1 else polls[0]
        if status is None:
            raise ConnectionError("no answer")
        return {"status": status, "resultSet": status.get("resultSet", {})}

    def fetchall(self):
        return self.rows


def run(code, rules):
    seen, sent, waits, log = collections.Counter(), [], [], io.StringIO()
    jobs = {}
    module = sys.modules["clickzetta_dbutils"] = types.ModuleType("clickzetta_dbutils")
    module.get_active_lakehouse_engine = lambda **place: Connector(rules, seen, sent, jobs, place)
    time.sleep = waits.append
    crash = None
    with contextlib.redirect_stdout(log):
        try:
            exec(code, {})
        except BaseException as error:
            crash = type(error).__name__
    return {"sent": sent, "waits": waits, "log": log.getvalue(), "crash": crash}


json.dump([run(**case) for case in json.load(sys.stdin.buffer)], sys.stdout)
