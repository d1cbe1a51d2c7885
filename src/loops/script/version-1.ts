// Reads the scripts that release 2.1.0 made. They have no stamp, so their SQL, items and settings are read from the code.
import { asWritten, hasInput, type Loop } from "../spec/model.ts";
import { scriptParts, waitsFor } from "./compile.ts";
import { engineCall } from "./place.ts";
import { lines, pythonString } from "./python.ts";

/** Whether the script has this loop's SQL, items, order and settings. Edits elsewhere in its code are not seen. */
export function isVersion1Of(code: string, given: Loop): boolean {
  const loop = asWritten(given);
  const { items, upstream, steps } = scriptParts(loop);
  const saved = readVersion1(code.replaceAll("\r\n", "\n"));
  const waits = steps.map(({ step }) => waitsFor(loop, step).map((name) => pythonString(name)));
  const isChain = loop.body.every(({ after }, at) => at === 0 || after.includes(loop.body[at - 1]?.name ?? ""));
  const hasRounds = loop.kind === "for-each" && hasInput(loop);
  const mayBeEmpty = items.known ? items.known.items.length === 0 : loop.upstream !== undefined;
  const wanted: typeof saved = {
    steps: steps.map(({ step, body }, at) => ({
      name: pythonString(step.name),
      body: body.join("\n    "),
      after: isChain ? undefined : waits[at]?.join(", "),
    })),
    upstream: upstream?.body.join("\n    "),
    items: hasInput(loop) ? oneLine(lines(items.setup)) : undefined,
    engine: engineCall(loop.place),
    isDoWhile: loop.kind === "do-while",
    limit: loop.kind === "do-while" || !items.known ? loop.maxIterations : 0,
    concurrency: hasRounds ? loop.concurrency : 1,
    continues: hasRounds && loop.onFailure === "continue",
    failsIfEmpty: mayBeEmpty && loop.onEmpty === "fail",
    retries: loop.retries ?? 0,
    retryDelaySeconds: loop.retries ? (loop.retryDelaySeconds ?? 0) : 0,
  };
  return JSON.stringify(saved) === JSON.stringify(wanted);
}

interface Version1Script {
  /** As Python has them. `after` is missing where each step waits for the one before it. */
  steps: { name: string; body?: string; after?: string }[];
  upstream?: string;
  items?: string;
  engine?: string;
  isDoWhile: boolean;
  /** 0 where the items are listed. */
  limit: number;
  concurrency: number;
  continues: boolean;
  failsIfEmpty: boolean;
  retries: number;
  retryDelaySeconds: number;
}

function readVersion1(code: string): Version1Script {
  // The steps come first. Their SQL may hold any text, so the settings are looked for only after them.
  const tableAt = code.lastIndexOf("\n\n\nSTEPS = ");
  const [functions, rest] = [code.slice(0, tableAt), code.slice(tableAt)];
  const bodies = new Map(
    functions.split("\n\n\ndef ").map((one) => [one.slice(0, one.indexOf("(")), one.slice(one.indexOf(":\n    ") + 6)]),
  );
  const find = (pattern: RegExp): string | undefined => pattern.exec(rest)?.[1];
  const table = find(/^STEPS = (.*?)\n\n\n/ms) ?? "";
  const setup = find(
    /^try:\n(?: {4}if any\(re\.match.*\n.*\n)?([\s\S]*?)\n {4}log\((?:columns=columns, )?items=items\)$/m,
  );
  const upstreamCall = /execute\((\S+)\(\), fetch=True\)/;
  return {
    steps: [...table.matchAll(/\(("[^"]*"), ([^,)]+)(?:, \[(.*?)\])?\)/g)].map(([, name = "", called = "", after]) => ({
      name,
      body: bodies.get(called),
      after,
    })),
    upstream: bodies.get(upstreamCall.exec(setup ?? "")?.[1] ?? "none of them"),
    items: setup && oneLine(setup.replace(upstreamCall, "upstream")),
    engine: find(/^ +engine = (.*)$/m),
    isDoWhile: /^ +if status == "again":$/m.test(rest),
    limit: Number(find(/^ +(?:if len\(items\) > |for index in range\()(\d+)/m) ?? 0),
    concurrency: Number(find(/^ +with ThreadPoolExecutor\((\d+)\)/m) ?? 1),
    continues: /^ +if "unknown" not in statuses:$/m.test(rest),
    failsIfEmpty: /^ +raise ValueError\("The input is empty/m.test(rest),
    retries: Number(find(/^ +retries = (\d+)$/m) ?? 0),
    retryDelaySeconds: Number(find(/^ +time\.sleep\((\d+)\)$/m) ?? 0),
  };
}

/** Code without its layout. Items have their line breaks escaped, so their text is not touched. */
function oneLine(code: string): string {
  return code
    .trim()
    .replace(/,\n *\]/g, "]")
    .replace(/\[\n */g, "[")
    .replace(/\n */g, " ");
}
