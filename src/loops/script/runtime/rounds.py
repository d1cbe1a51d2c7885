import time
from typing import Any, Callable, Dict, List, NamedTuple, Optional, Sequence

from .jobs import JobFailed, OutcomeUnknown, Table
from .log import error_text, log
from .session import is_setting, open_session
from .values import Rows, is_true


class Step(NamedTuple):
    name: str
    statements: Callable[..., List[str]]  # From a round's index, its item, all the items and the outputs.
    size: int  # How many statements it has.
    after: Sequence[str] = ()  # It is held back if one of these failed or was held back.
    fetch: bool = False  # Its rows are needed.


class Loop(NamedTuple):
    new_engine: Callable[[], Any]
    schema: str
    steps: Sequence[Step]
    max_iterations: int
    outline: str  # JSON. A repair compares it with the spec.
    has_use: bool = False  # Some statement is a USE.
    upstream: Optional[Step] = None
    condition: Optional[Step] = None
    load_items: Optional[Callable[..., Any]] = None
    check_items: Optional[Callable[..., None]] = None
    concurrency: int = 1
    on_failure: str = "stop"
    on_empty: str = "succeed"
    retries: int = 0
    retry_delay_seconds: float = 0
    plan_time: Optional[str] = None
    times: Sequence[str] = ()  # The values of the task's time parameters.
    weekdays: Sequence[int] = ()  # The days that the schedule names. Monday is 1.
    only: Optional[List[int]] = None  # In a repair: the indexes of the rounds to run.
    skip: Optional[Dict[int, Dict[str, List[int]]]] = None  # In a repair: statement numbers, by round and step.


class Outputs(Dict[str, Rows]):
    def __missing__(self, name: str) -> Rows:
        raise ValueError(f'the output of step "{name}" is not known, because its query was skipped')


class Round:
    """Runs one round's steps. Before each job is sent, the log says how far the round has got."""

    def __init__(self, loop: Loop, index: Optional[int], items: List[Any]) -> None:
        self.loop, self.index, self.items = loop, index, items
        self.item = items[index] if index is not None and index < len(items) else None
        self.label = {} if self.item is None or loop.condition else {"item": self.item}
        self.outputs = Outputs()
        self.unlogged: Dict[str, List[object]] = {}  # By step: statements done, state and job id.
        self.has_logged = False

    def flush(self, **fields: object) -> None:
        if self.index is None:  # The upstream belongs to no round.
            return
        if fields or not self.has_logged:
            fields = {**self.label, "status": "running", **fields}
        log(round=self.index + 1, **fields, steps=self.unlogged)
        self.unlogged, self.has_logged = {}, True

    def run(self) -> str:
        """Returns succeeded, failed or unknown, or `again` when a do-while's condition is True."""
        result = {"status": "succeeded"}
        stopped: List[str] = []
        again = False
        for step in [*self.loop.steps, *filter(None, [self.loop.condition])]:
            if any(name in stopped for name in step.after):
                stopped.append(step.name)
                continue
            try:
                self.run_step(step)
                again = step is self.loop.condition and is_true(self.outputs[step.name])
            except Exception as error:
                status = "unknown" if isinstance(error, OutcomeUnknown) else "failed"
                if not stopped or status == "unknown":
                    result = {"status": status, "step": step.name, "error": error_text(error)}
                stopped.append(step.name)
                if status == "unknown":
                    break
        self.flush(**result)
        return "again" if again else result["status"]

    def run_step(self, step: Step) -> Table:
        skipped = (self.loop.skip or {}).get(-1 if self.index is None else self.index, {}).get(step.name, [])
        done = next((number for number in range(step.size) if number not in skipped), step.size)
        retries = self.loop.retries
        table: Optional[Table] = None if skipped else ([], [])
        job_id: List[str] = []

        def note(state: str) -> None:
            self.unlogged[step.name] = [done, state, *job_id]

        def before_send(new_id: str) -> None:
            job_id[:] = [new_id]
            note("sent")
            self.flush()

        if skipped and done == step.size:
            note("succeeded")
            return [], []
        try:
            statements = step.statements(self.index, self.item, self.items, self.outputs)
            with open_session(self.loop.new_engine, self.loop.schema) as session:
                for sql in statements[:done]:
                    session.apply(sql)
                while done < step.size:
                    try:
                        if not session.apply(statements[done]) and done not in skipped:
                            is_last = all(map(is_setting, statements[done + 1 :]))
                            result = session.run(statements[done], step.fetch and is_last, before_send)
                            table = result if is_last else None
                        done += 1
                        job_id.clear()
                    except JobFailed:
                        if retries == 0:
                            raise
                        retries -= 1
                        note("failed")
                        self.flush()
                        time.sleep(self.loop.retry_delay_seconds)
        except Exception as error:
            # Once a job is on its way, only the Lakehouse can say that it failed.
            is_known = isinstance(error, JobFailed) or not job_id
            note("failed" if is_known else "sent")
            if is_known:
                raise
            raise OutcomeUnknown(error_text(error)) from error
        note("succeeded")
        if table:
            self.outputs[step.name] = table[1]
        return table or ([], [])
