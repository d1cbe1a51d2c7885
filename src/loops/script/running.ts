import type { Loop } from "../spec/model.ts";
import { engineLine } from "./place.ts";
import type { Program } from "./program.ts";
import { block, type Lines, lines, pythonList, pythonString } from "./python.ts";
import type { StepFunction } from "./steps.ts";

/** Python that runs one step. It takes the connector's own connection, where `:name`, `%` and `?` are plain text. */
export function executeFunction(
  { place, retries = 0, retryDelaySeconds }: Loop,
  fetches: boolean,
  program: Program,
): string {
  const onError = [
    block("if not has_failed(error)", "raise OutcomeUnknown(error)"),
    retries === 0
      ? "raise"
      : [
          block("if retries == 0", "raise"),
          "retries -= 1",
          Boolean(retryDelaySeconds) && `time.sleep(${retryDelaySeconds})`,
        ],
  ];
  const run = lines(
    retries > 0 && `retries = ${retries}`,
    block(
      "with closing(engine.raw_connection()) as connection",
      "cursor = connection.cursor()",
      block(
        "while statements",
        block("try", "cursor.execute(statements[0])", "statements.pop(0)"),
        block("except Exception as error", onError),
      ),
      fetches && [
        block("if not (fetch and cursor.description)", "return [], []"),
        "return [one[0] for one in cursor.description], [[as_text(cell) for cell in row] for row in cursor.fetchall()]",
      ],
    ),
  );
  return lines(
    block("class OutcomeUnknown(Exception)", '"""A statement may have run, so it must not be repeated."""'),
    "\n",
    block(
      `def execute(statements${fetches ? ", fetch=False" : ""})`,
      "# An engine of its own, because the connector keeps set and USE for all of an engine's connections.",
      engineLine(place),
      program.use(run),
    ),
  );
}

export interface RoundPlan {
  /** The body's steps in order, and then a do-while's condition. */
  steps: StepFunction[];
  /** What each step's function takes. */
  args: string;
  /** The steps whose rows a later one reads. */
  fetched: string[];
  hasItem: boolean;
}

/** Whether each step waits for the one before it, so that nothing runs after a failure. */
function isChain({ body }: Loop): boolean {
  return body.every(({ after }, at) => at === 0 || after.includes(body[at - 1]?.name ?? ""));
}

export function stepTable(loop: Loop, { steps }: RoundPlan): string {
  const names = (list: string[]): string => `[${list.map((name) => pythonString(name)).join(", ")}]`;
  const waitsFor = ({ step }: StepFunction): string[] =>
    step === loop.condition ? loop.body.map(({ name }) => name) : step.after;
  const entries = steps.map(
    (one) => `(${pythonString(one.step.name)}, ${one.name}${isChain(loop) ? "" : `, ${names(waitsFor(one))}`})`,
  );
  return `STEPS = ${pythonList(entries)}`;
}

/** Python that runs a round and logs it. It returns the status, or for a do-while that goes on, "again". */
export function roundFunction(loop: Loop, { steps, args, fetched, hasItem }: RoundPlan, program: Program): string {
  const condition = loop.condition && steps.at(-1);
  const keepsOutputs = fetched.length > 0;
  const fetch =
    fetched.length === steps.length ? "True" : `name in ${pythonList(fetched.map((name) => pythonString(name)))}`;
  const attempt = block(
    "try",
    keepsOutputs ? `outputs[name] = execute(step(${args}), fetch=${fetch})[1]` : `execute(step(${args}))`,
    condition && block(`if step is ${condition.name}`, program.use("again = is_true(outputs[name])")),
  );
  const status = 'status = "unknown" if isinstance(error, OutcomeUnknown) else "failed"';
  const note = 'result = {"status": status, "step": name, "error": str(error)[:2000]}';
  const walk: Lines = isChain(loop)
    ? [block("for name, step in STEPS", attempt, block("except Exception as error", status, note, "break"))]
    : [
        "failed = set()  # A step that waits for none of these still runs.",
        block(
          "for name, step, after in STEPS",
          block("if failed.intersection(after)", "failed.add(name)", "continue"),
          attempt,
          block(
            "except Exception as error",
            status,
            block('if not failed or status == "unknown"', note),
            "failed.add(name)",
            block('if status == "unknown"', "break"),
          ),
        ),
      ];
  const round = `round=index + 1${hasItem ? ", item=item" : ""}`;
  return block(
    `def run_round(index${hasItem ? ", item" : ""})`,
    `log(${round}, status="running")`,
    'result = {"status": "succeeded"}',
    keepsOutputs && "outputs = {}",
    condition && "again = False",
    walk,
    `log(${round}, **result)`,
    `return ${condition ? '"again" if again else ' : ""}result["status"]`,
  );
}

/** Python that runs the rounds, and raises if any did not succeed. A partial run has its indexes in `only`. */
export function allRounds(loop: Loop, { hasItem }: RoundPlan, program: Program, isPartial: boolean): Lines {
  const fail = (message: string): string => `raise RuntimeError(${message})`;
  if (loop.kind === "do-while") {
    const limit = `"The condition was still True at the limit of ${loop.maxIterations} rounds (maxIterations)"`;
    return [
      block(
        `for index in range(${loop.maxIterations})`,
        "status = run_round(index)",
        block('if status != "again"', "break"),
      ),
      block('if status == "again"', fail(limit)),
      block('if status != "succeeded"', fail('f"Round {index + 1} did not succeed"')),
    ];
  }
  if (!hasItem) return [block('if run_round(0) != "succeeded"', fail('"The round did not succeed"'))];

  const indexes = isPartial ? "only" : "range(len(items))";
  const mayStart =
    loop.onFailure === "stop" ? 'if not {"failed", "unknown"}.intersection(statuses)' : 'if "unknown" not in statuses';
  const attempt = block(mayStart, "statuses.append(run_round(index, items[index]))");
  const pool = loop.concurrency > 1 && program.use(`with ThreadPoolExecutor(${loop.concurrency}) as pool`);
  return [
    "statuses = []",
    pool
      ? ["", block("def attempt(index)", attempt), "", block(pool, `list(pool.map(attempt, ${indexes}))`)].join("\n")
      : block(`for index in ${indexes}`, attempt),
    'failed = len(statuses) - statuses.count("succeeded")',
    block("if failed", fail('f"{failed} of {len(items)} rounds did not succeed"')),
  ];
}
