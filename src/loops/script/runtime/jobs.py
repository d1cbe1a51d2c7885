import itertools
import re
import time
import uuid
from datetime import datetime, timedelta, timezone
from typing import Any, Callable, Dict, List, Optional, Tuple

from .log import error_text
from .values import Rows, as_text

Table = Tuple[List[str], Rows]

QUEUE_FULL = "CZLH-60015"
NEEDS_RERUN = "CZLH-57015"
TIMED_OUT = "CZLH-60010"
QUEUE_SECONDS = 600
# The connector's words for a job that it has seen or polled. Such a job is never submitted again.
SEEN_JOB = r"^(Get job:|Can not get|Parsing json|Execute sql job failed, error: )|'state': '(RUNNING|QUEUEING|SETUP)"
# How many polls in a row may bring no news: for a job that was never seen, and for one that Studio has.
BLIND_POLLS, SILENT_POLLS = 8, 200


class JobFailed(Exception):
    """The Lakehouse said that the job failed."""


class OutcomeUnknown(Exception):
    """A statement may have run, so it must not be repeated."""


def run_job(connection: Any, sql: str, hints: Dict[str, str], fetch: bool, before_send: Callable[[str], None]) -> Table:
    """Runs one statement. A new id is used only when the last job is known to have changed nothing."""
    job, waited, reruns = Job(connection, sql, hints), 0, 0
    for tries in itertools.count():
        try:
            if job.is_sent:
                job.follow("it met a full queue", exists=True)
            else:
                before_send(job.id)
                job.run()
            break
        except JobFailed as error:
            is_queue_full = str(error).startswith(QUEUE_FULL) and waited < QUEUE_SECONDS
            reruns += not is_queue_full
            if not (is_queue_full or (str(error).startswith(NEEDS_RERUN) and is_query(sql) and reruns <= 2)):
                raise
        delay = min(2**tries, 30)
        waited += delay
        time.sleep(delay)
        # A job that met a full queue may have started since.
        state, words = job.poll() if is_queue_full else ("absent", "")
        if state == "absent" or (state == "failed" and words.startswith(QUEUE_FULL)):
            job = Job(connection, sql, hints)
    return job.table() if fetch else ([], [])


def is_query(sql: str) -> bool:
    starts_as_query = re.match(r"(?i)[\s(]*(select|with|values|show|desc|describe|explain)\b", sql)
    return bool(starts_as_query) and not re.search(r"(?i)\b(insert|update|delete|merge)\b", sql)


def job_state(reply: Dict[str, Any]) -> Tuple[str, str]:
    """One of succeeded, failed, running, pending, absent and unknown, and then Studio's own words."""
    status, call = reply.get("status") or {}, reply.get("respStatus") or {}
    state = status.get("state") or ""
    code = status.get("errorCode") or call.get("errorCode") or ""
    message = status.get("errorMessage") or status.get("message") or call.get("errorMsg") or ""
    words = ": ".join(part for part in (code, message or f"the job's state is {state or 'not given'}") if part)
    if state.startswith("SUCCEED"):
        return "succeeded", words
    if re.search("CZLH-600(05|23)", code or message):
        return "absent", words
    if re.search("CZLH-600(07|22)", code or message):
        return "pending", words
    if not code and is_gateway_fault(message):
        return "unknown", words
    if state in ("FAILED", "CANCELLED") or code in (QUEUE_FULL, NEEDS_RERUN, TIMED_OUT):
        return "failed", words
    return "running" if state and not code else "unknown", words


def is_gateway_fault(text: str) -> bool:
    """Studio reports these as the job's failure, though they happened on the way to it."""
    return bool(
        re.search(r"(?i)\b50[234]\b.{0,3}(Bad Gateway|Service|Gateway)|NoPermission: User .* is not found", text)
    )


class Job:
    """The connector raises the same errors for a failed job and for a lost poll, so the job's state decides."""

    def __init__(self, connection: Any, sql: str, hints: Dict[str, str]) -> None:
        self.id = f"{datetime.now(timezone(timedelta(hours=8))):%Y%m%d%H%M%S%f}{uuid.uuid4().int % 10**8:08}"
        self.connection, self.cursor, self.sql = connection, connection.cursor(), sql
        # Left to itself, the connector may send a write again under an id that we never see.
        self.parameters: Dict[str, object] = {"hints": {**hints, "sdk.query.max.retries": "1"}}
        # The connector cuts text at semicolons and skips these phrases. It fills in parameters afterwards.
        if re.search(r";|test (plain|unicode) returns|%\(hints\)s", sql):
            self.sql, self.parameters["statement"] = "%(statement)s", sql
        self.reply: Optional[Dict[str, Any]] = None
        self.is_sent = False

    def submit(self) -> Optional[Exception]:
        """Studio takes an id once, so submitting again cannot run the statement twice."""
        self.is_sent = True
        try:
            self.cursor.execute_with_job_id(self.sql, self.id, self.parameters)
        except Exception as error:
            return error
        return None

    def poll(self) -> Tuple[str, str]:
        try:
            self.reply = self.connection.get_job_result(self.id)
            return job_state(self.reply or {})
        except Exception as error:
            return "unknown", error_text(error)

    def run(self) -> None:
        error = self.submit()
        if error:
            self.follow(error_text(error), bool(re.search(SEEN_JOB, str(error))), refusal_in(error))

    def follow(self, cause: str, exists: bool, refusal: Optional[str] = None) -> None:
        misses = 0
        while True:
            state, words = self.poll()
            if state == "succeeded":
                return
            if state == "failed":
                raise JobFailed(words)
            exists = exists or state in ("running", "pending")
            misses = 0 if state == "running" else misses + 1
            if state == "absent" and not exists and refusal:
                raise JobFailed(refusal)
            if misses > (SILENT_POLLS if exists else BLIND_POLLS):
                raise OutcomeUnknown(f"job {self.id}: {cause}. Last poll: {words}")
            time.sleep(min(0.05 * 1.6**misses, 3) if misses else 1)
            if state == "absent" and not exists and self.submit() is None:
                self.reply = None
                return

    def table(self) -> Table:
        result = (self.reply or {}).get("resultSet") or {}
        if self.reply is not None and "data" not in result and "location" not in result:
            return [], []
        try:
            # After a lost poll the cursor has no rows. Submitting the same id again brings them.
            error = None if self.reply is None else self.submit()
            if error:
                raise error
            names = [field[0] for field in self.cursor.description or []]
            rows = [[as_text(cell) for cell in row] for row in self.cursor.fetchall()] if names else []
        except Exception as error:
            raise OutcomeUnknown(
                f"job {self.id} succeeded, but its rows cannot be read: {error_text(error)}"
            ) from error
        # The connector makes up this row for a statement that has no result.
        return ([], []) if (names, rows) == (["RESULT_MESSAGE"], [["OPERATION SUCCEED"]]) else (names, rows)


def refusal_in(error: Exception) -> Optional[str]:
    """Studio's error in answer to a submission. It counts only once Studio says that it has no such job."""
    text = error_text(error)
    if isinstance(error, OSError) or re.search("CZLH-600(05|07|22|23)", text) or is_gateway_fault(text):
        return None
    if QUEUE_FULL in text:
        return f"{QUEUE_FULL}: the cluster's queue is full"
    return text if re.match(r"submit sql job:\w+ failed, error:|Execute sql job failed, .*error_code: ", text) else None
