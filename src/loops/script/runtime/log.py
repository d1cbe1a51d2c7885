import json
import threading
import uuid

# Marks this run's own lines, so that no item or error text can be taken for one.
LOG_TAG = uuid.uuid4().hex[:8]
LOG_LOCK = threading.Lock()


def log(**fields: object) -> None:
    line = json.dumps(fields, ensure_ascii=False, separators=(",", ":"))
    if not line.isprintable():
        line = "".join(char if char.isprintable() else json.dumps(char)[1:-1] for char in line)
    with LOG_LOCK:
        print(f"[loop {LOG_TAG}] {line}\n", end="", flush=True)


def error_text(error: BaseException) -> str:
    return (str(error) or type(error).__name__)[:2000]
