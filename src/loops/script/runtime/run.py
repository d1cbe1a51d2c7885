import calendar
import json
import re
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from typing import Any, List, Set

from .log import error_text, log
from .rounds import Loop, Round
from .session import connector_fault, workspace_of


class LimitReached(RuntimeError):
    """A do-while's condition was still True in its last allowed round."""


def run_loop(loop: Loop) -> None:
    """Raises if the loop does not succeed, which fails the task."""
    start = {"plan_time": loop.plan_time, "only": loop.only, "skip": loop.skip}
    kind = "do-while" if loop.condition else "for-each"
    log(status="running", kind=kind, **{name: value for name, value in start.items() if value})
    log(outline=json.loads(loop.outline))
    try:
        check_start(loop)
        items = prepare_items(loop)
        if items or not loop.load_items:
            (run_do_while if loop.condition else run_for_each)(loop, items)
    except Exception as error:
        limit = {"limit_reached": loop.max_iterations} if isinstance(error, LimitReached) else {}
        log(status="failed", error=error_text(error), **limit)
        raise
    log(status="succeeded")


def check_start(loop: Loop) -> None:
    # A run from Studio's editor gets `bizdate` as those seven letters, and would write a partition of that name.
    if any(re.match("[a-z$]", value) for value in loop.times):
        raise ValueError("A temporary run needs a value for each of the task's parameters")
    if loop.weekdays and loop.plan_time:
        weekday = datetime.fromisoformat(loop.plan_time[:10]).isoweekday()
        if weekday not in loop.weekdays:
            log(unscheduled_weekday=calendar.day_name[weekday - 1])
    # This comes before any thread: the first call for an engine reads Studio's settings, and is not thread-safe.
    log(place={"workspace": workspace_of(loop.new_engine()), "schema": loop.schema})
    fault = connector_fault(loop.new_engine, loop.schema, loop.has_use)
    if fault:
        raise RuntimeError(f"No round ran. {fault}. Use mode: driven")


def prepare_items(loop: Loop) -> List[Any]:
    if not loop.load_items:
        return []
    upstream = Round(loop, None, []).run_step(loop.upstream) if loop.upstream else None
    columns, items = loop.load_items(upstream)
    log(**({"columns": columns} if columns is not None else {}), items=items)
    if not items and loop.on_empty == "fail":
        raise ValueError("The input is empty, and onEmpty is fail")
    if not loop.condition and not loop.only and len(items) > loop.max_iterations:
        raise ValueError(f"{len(items)} rounds are more than maxIterations ({loop.max_iterations})")
    if items and loop.check_items:
        loop.check_items(columns, items)
    return list(items)


def run_for_each(loop: Loop, items: List[Any]) -> None:
    stops_at = {"failed", "unknown"} if loop.on_failure == "stop" else {"unknown"}
    seen: Set[str] = set()

    def attempt(index: int) -> bool:
        status = "not run" if seen & stops_at else Round(loop, index, items).run()
        seen.add(status)
        return status in ("failed", "unknown")

    indexes = range(len(items) or 1) if loop.only is None else loop.only
    if loop.concurrency == 1:
        failed = sum(map(attempt, indexes))
    else:
        with ThreadPoolExecutor(loop.concurrency) as pool:
            failed = sum(pool.map(attempt, indexes))
    if failed:
        raise RuntimeError(f"{failed} of {len(items)} rounds did not succeed" if items else "The round did not succeed")


def run_do_while(loop: Loop, items: List[Any]) -> None:
    for index in range(loop.only[0] if loop.only else 0, loop.max_iterations):
        status = Round(loop, index, items).run()
        if status == "succeeded":
            return
        if status != "again":
            raise RuntimeError(f"Round {index + 1} did not succeed")
    raise LimitReached(f"The condition was still True at the limit of {loop.max_iterations} rounds (maxIterations)")
