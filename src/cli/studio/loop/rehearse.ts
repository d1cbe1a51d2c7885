import { DEFAULT_STEP_TIMEOUT_SECONDS } from "../../../loops/engine/local-executor.ts";
import { type RehearsalOptions, rehearse } from "../../../loops/rehearse/rehearse.ts";
import { parseTableFile } from "../../../loops/rehearse/table-files/table-file.ts";
import type { Loop } from "../../../loops/spec/model.ts";
import { type Overrides, withOverrides } from "../../../loops/spec/overrides.ts";
import { readLoop } from "../../../loops/spec/read-loop.ts";
import { DAY_MS, studioInstant } from "../../../support/parsing/instant.ts";
import { SpecFile } from "../../../support/parsing/spec-file.ts";
import { readTextFile } from "../../../support/text/text.ts";
import type { CommandContext, Outcome } from "../../call/context.ts";
import { roundCounter } from "./progress.ts";
import { type Rehearsal, rehearsalScreen } from "./screens/rehearsal.ts";
import { goingLive } from "./screens/run.ts";

export interface RehearseFlags extends Overrides {
  setup?: string;
  sample?: number;
  table?: string[];
  twice?: boolean;
  stepTimeoutSeconds?: number;
}

export async function rehearseSpec(
  context: CommandContext,
  path: string,
  flags: RehearseFlags,
): Promise<Outcome<Rehearsal>> {
  const { loop, moment } = await withOverrides(await readLoop(await SpecFile.read(path)), flags);
  const { failure, ...run } = await rehearse(loop, {
    env: context.env,
    signal: context.signal,
    moment,
    setup: flags.setup && (await readTextFile(flags.setup)),
    files: flags.table?.map(parseTableFile),
    ...(flags.sample !== undefined && (await sampleFromStudio(context, loop, flags.sample))),
    twice: flags.twice,
    timeoutMs: Math.ceil((flags.stepTimeoutSeconds ?? DEFAULT_STEP_TIMEOUT_SECONDS) * 1000),
    ...roundCounter(context),
  });
  // In a range of dates, each round has its own.
  const dates = loop.range?.format === undefined && {
    planned_time: studioInstant(moment.epochMs),
    business_date: studioInstant(moment.epochMs - DAY_MS).slice(0, 10),
  };
  const fields = { name: loop.name, ...dates, ...run, warnings: [...loop.warnings, ...run.warnings] };
  const screen = () => rehearsalScreen(fields, failure, flags.sample !== undefined, goingLive(loop, path, flags));
  return { failure, fields, screen };
}

async function sampleFromStudio(
  context: CommandContext,
  { place }: Loop,
  rows: number,
): Promise<Pick<RehearsalOptions, "sample" | "schema">> {
  const { route, schema } = await context.studio();
  return {
    schema,
    sample: {
      rows,
      query: (sql) => route.query(sql, { schema: place.schema, cluster: place.cluster }),
      onTable: (name) => context.progress(`Copying ${name} from Studio`),
    },
  };
}
