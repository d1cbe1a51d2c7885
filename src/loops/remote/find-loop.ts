import { badInput } from "../../support/failure.ts";
import { isRecord } from "../../support/parsing/json.ts";
import { isSpecPath, SpecFile } from "../../support/parsing/spec-file.ts";
import type { Loop } from "../spec/model.ts";
import { readLoop } from "../spec/read-loop.ts";
import type { LoopContext } from "./context.ts";
import { readRecord } from "./history/loop-record.ts";
import type { Spec } from "./history/run-inputs.ts";
import { fingerprintOf } from "./native/operations.ts";
import { isScript, requireOne } from "./tasks.ts";

/** A loop as a command names it: by its spec file, or by its name. */
export interface NamedLoop {
  name: string;
  /** `undefined` for a task that this computer knows nothing of. */
  mode?: Loop["mode"];
  spec?: Spec;
  isByName: boolean;
  taskId?: string;
  /** Why the spec that the name leads to cannot be used. */
  specFault?: unknown;
}

export async function specOf(file: SpecFile): Promise<Spec> {
  const loop = await readLoop(file);
  // Reading the loop has checked them.
  const params =
    isRecord(file.value) && isRecord(file.value.params) ? (file.value.params as Spec["params"]) : undefined;
  return { loop, params };
}

export function fromSpec(spec: Spec): NamedLoop {
  return { name: spec.loop.name, mode: spec.loop.mode, spec, isByName: false };
}

/** A name leads back to the spec that it was made from, while that still describes it. A spec is read before connecting. */
export async function findLoop(which: string, connect: () => Promise<LoopContext>): Promise<NamedLoop> {
  if (isSpecPath(which)) return fromSpec(await specOf(await SpecFile.read(which)));
  return findByName(await connect(), which);
}

export async function findByName(context: LoopContext, which: string): Promise<NamedLoop> {
  const record = readRecord(context, which);
  const named = { name: which, mode: record?.mode, isByName: true, taskId: record?.taskId };
  if (!record) return named;
  try {
    const spec = await specOf(await SpecFile.read(record.specPath));
    const { name, mode } = spec.loop;
    if (
      name === which &&
      mode === record.mode &&
      (mode !== "native" || fingerprintOf(spec.loop) === record.fingerprint)
    )
      return { ...named, spec };
    throw badInput(
      `${which} is a ${record.mode} loop, and ${record.specPath} no longer describes it`,
      "Give its spec file.",
    );
  } catch (specFault) {
    return { ...named, specFault };
  }
}

/** A task that another computer made is a script if its code says so, and is otherwise taken for a For-each. */
export async function modeOf({ route }: LoopContext, { name, mode }: NamedLoop): Promise<Loop["mode"]> {
  if (mode) return mode;
  const id = requireOne(name, await route.lookUpTask({ name }));
  return (await isScript(route, id)) ? "script" : "native";
}
