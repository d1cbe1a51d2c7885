import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { answersPing } from "../../agent/socket/websocket-link.ts";
import { selectAssumptions } from "../../doctor/assumptions.ts";
import type { LiveStudio } from "../../doctor/lab.ts";
import { checkAssumptions, type LiveResult } from "../../doctor/live.ts";
import { isReport, reportText } from "../../doctor/report.ts";
import { NAME_START } from "../../doctor/scratch.ts";
import { PROPERTY } from "../../pipes/spec/model.ts";
import { readPassword } from "../../pipes/spec/password.ts";
import { readPipe } from "../../pipes/spec/read-pipe.ts";
import { CommandApproval } from "../../routes/approval.ts";
import { projectOf } from "../../studio/tasks/admin.ts";
import { badInput, Failure, messageOf } from "../../support/failure.ts";
import { SpecFile } from "../../support/parsing/spec-file.ts";
import { commandApprover } from "../call/command-approver.ts";
import { connectStudio, type StudioHooks, studioApi } from "../call/connect-studio.ts";
import type { Outcome } from "../call/context.ts";
import { withLongWindUp } from "../call/exit.ts";
import { VERSION } from "../call/flags.ts";
import type { Runtime } from "../call/runtime.ts";
import { bad, counted, good, list, quiet, type Screen, section, text } from "../terminal/screen.ts";

export interface LiveFlags {
  schema?: string;
  yes?: boolean;
  report?: string;
  only?: string;
  agent?: boolean;
  topic?: string;
  brokers?: string;
  pipe?: string;
}

/** Removing objects from a real Studio takes longer than an interrupted command usually gets. */
const CLEAN_UP_MS = 120_000;

/** `doctor --live`: tests our assumptions on scratch objects in the user's Studio. */
export async function doctorLive(runtime: Runtime, hooks: StudioHooks, flags: LiveFlags): Promise<Outcome> {
  const schema = schemaOf(flags);
  const topic = await topicOf(runtime, flags);
  const only = flags.only?.split(/[\s,，]+/).filter(Boolean);
  const assumptions = selectAssumptions([flags.agent ? "--agent" : undefined, topic && "--topic"], only);
  const reportFile = flags.report && reportPath(flags.report);
  const own = { ...hooks, isApproved: true, finishesWrites: true };
  const api = await studioApi(runtime, own);
  projectOf(api);
  await requireConsent(runtime, hooks, flags, schema, whatItCreates(schema, api.scope.workspace, flags));

  const { route, target } = await connectStudio(runtime, { ...own, via: "api", progress: undefined });
  const agent = flags.agent ? await agentOf(runtime, own) : undefined;
  const options = {
    schema,
    assumptions,
    recordFolder: join(runtime.stateDir, "doctor", target),
    cleanUpApi: await studioApi(runtime, { signal: new AbortController().signal }),
    progress: hooks.progress ?? (() => {}),
  };
  const studio = { api, route, signal: runtime.signal, agent, topic };
  const { result, failure } = await withLongWindUp(CLEAN_UP_MS, () => checkAssumptions(studio, options));
  const saved = reportFile && saveReport(runtime, reportFile, result);
  return {
    failure: failure ?? failureOf(result, schema, flags),
    fields: { schema, report_file: saved, ...result },
    screen: () => liveScreen(result, saved, failure),
  };
}

function schemaOf({ schema }: LiveFlags): string {
  if (!schema) throw badInput("--live needs --schema", "Name a schema in which the checks may create scratch tables.");
  if (/[.`\s]/.test(schema))
    throw badInput("--schema takes a plain schema name", "For another workspace, add --workspace.");
  return schema;
}

async function topicOf({ env }: Runtime, { topic, brokers, pipe: path }: LiveFlags): Promise<LiveStudio["topic"]> {
  if (path) {
    const { kafka, properties } = await readPipe(await SpecFile.read(path));
    return { kafka, password: await readPassword(kafka, env), cluster: properties[PROPERTY.cluster] };
  }
  if (!topic && !brokers) return undefined;
  if (!topic || !brokers)
    throw badInput("--topic and --brokers must be given together", "For a topic with a login, use --pipe SPEC.");
  const spec = { kind: "pipe", name: "p", table: "t", cluster: "c", columns: [{ name: "a", type: "STRING" }] };
  const source = JSON.stringify({ ...spec, kafka: { brokers, topic, groupId: "g" } });
  return { kafka: (await readPipe(new SpecFile("--topic and --brokers", source))).kafka, password: "" };
}

async function agentOf(runtime: Runtime, hooks: StudioHooks): Promise<LiveStudio["agent"]> {
  const [{ network, tuning }, access] = [await runtime.settings(), await runtime.access()];
  const conversation = { conversationId: undefined, autoCreateConversation: true };
  return {
    route: (await connectStudio(runtime, { ...hooks, via: "agent", progress: undefined })).route,
    newSession: (trace) => runtime.newSession(conversation, trace),
    answersPing: () => answersPing(access, network, tuning.connectTimeoutMs, runtime.signal),
  };
}

function whatItCreates(schema: string, workspace: string | undefined, { agent, topic, pipe }: LiveFlags): string[] {
  return [
    `Small tables and a dynamic table, named ${NAME_START}*, in the schema ${schema} of the workspace ${workspace}`,
    `A task folder named ${NAME_START}*, with small shell and Python tasks. These are run, and one is published and backfilled for three dates`,
    ...(topic || pipe
      ? ["A pipe that loads offsets from the topic. Its own consumer group stays in Kafka until it expires"]
      : []),
    ...(agent
      ? ["Tasks made by the agent in that folder, and conversations with the agent. The conversations stay in Studio"]
      : []),
  ];
}

/** A yes at the terminal also counts as the approval that the mode `ask` needs. */
async function requireConsent(
  runtime: Runtime,
  { confirm }: StudioHooks,
  flags: LiveFlags,
  schema: string,
  creates: string[],
): Promise<void> {
  const about = [section("The checks create these, and remove them afterwards:", list(creates))];
  const answer = flags.yes || (await confirm?.("Run the checks?", about));
  if (!answer) {
    const message =
      answer === false
        ? "Not confirmed, so nothing was sent"
        : "doctor --live creates scratch objects in Studio, so it needs --yes";
    throw new Failure("PROTOCOL_ERROR", "CONFIRMATION_REQUIRED", message, {
      hint: {
        text: "Show `creates` to the user. If they agree, run:",
        command: [...liveCommand(schema, flags), "--yes"],
      },
      delivery: "not_sent",
      fields: { creates },
    });
  }
  const approver = await commandApprover(runtime, confirm);
  if (!flags.yes && approver.mode !== "auto_reject") return;
  await new CommandApproval(approver).require(() => ({ summary: "check Studio with scratch objects", code: creates }));
}

function liveCommand(schema: string, { agent, topic, brokers, pipe, only, report }: LiveFlags): string[] {
  const values = Object.entries({ schema, topic, brokers, pipe, only, report });
  const given = values.flatMap(([name, value]) => (value ? [`--${name}`, value] : []));
  return ["doctor", "--live", ...given, ...(agent ? ["--agent"] : [])];
}

/** Checked before the work, which takes minutes. */
function reportPath(given: string): string {
  const path = resolve(given);
  if (!existsSync(join(path, ".."))) throw badInput(`--report: the folder of ${given} does not exist`);
  if (existsSync(path) && !isReport(readFileSync(path, "utf8")))
    throw badInput(`--report: ${given} exists, and is not an earlier report`, "Choose another file name.");
  return path;
}

function saveReport({ log }: Runtime, path: string, result: LiveResult): string | undefined {
  const about = { studio_agent: VERSION, node: process.version, platform: process.platform, sandbox: log.isSandbox };
  try {
    writeFileSync(path, reportText(result, { ...about, date: new Date().toISOString().slice(0, 10) }));
    return path;
  } catch (error) {
    log.warnings.push(`The report could not be written: ${messageOf(error)}`);
    return undefined;
  }
}

function failureOf({ assumptions, left_behind }: LiveResult, schema: string, flags: LiveFlags): Failure | undefined {
  const failed = assumptions.filter(({ status }) => status === "failed").map(({ id }) => id);
  if (failed.length > 0) {
    const command = liveCommand(schema, { ...flags, only: failed.join(","), report: "doctor-report.json" });
    const hint = flags.report
      ? "`if_wrong` says what each means for you. Please attach the report to a bug report."
      : { text: "`if_wrong` says what each means for you. To write a file for a bug report, run:", command };
    const message = `${counted(failed.length, "assumption")} did not hold: ${failed.join(", ")}`;
    return new Failure("REMOTE_ERROR", "ASSUMPTION_FAILED", message, { hint });
  }
  if (left_behind.length === 0) return undefined;
  const message = `Could not remove: ${left_behind.map(({ object }) => object).join(", ")}`;
  return new Failure("REMOTE_ERROR", "CLEANUP_FAILED", message, {
    hint: { text: "Remove them in Studio. Or, to try again, run:", command: liveCommand(schema, { only: "job-rows" }) },
  });
}

function liveScreen({ summary, assumptions, left_behind }: LiveResult, report?: string, stop?: Failure): Screen {
  const having = (wanted: string): LiveResult["assumptions"] => assumptions.filter(({ status }) => status === wanted);
  const skipped = having("skipped");
  const whys = [...new Set(skipped.map(({ seen }) => seen))];
  const idsOf = (some: LiveResult["assumptions"]): string => some.map(({ id }) => id).join(", ");
  const counts = `${summary.held} held, ${summary.failed} failed, ${summary.skipped} skipped`;
  return {
    verdict: stop ? undefined : good(`Assumptions: ${counts}`),
    about: [report && `report: ${report}`, left_behind.length === 0 && "nothing was left in Studio"],
    showsCause: !stop,
    body: [
      ...having("failed").map(({ id, seen, detail, if_wrong }) =>
        section(id, list([bad(seen), ...(detail ? [quiet(detail)] : [])]), text(`${if_wrong}.`)),
      ),
      section("Left behind", list(left_behind.map(({ object, error }) => bad(`${object}: ${error}`)))),
      section("Held", summary.held > 0 && text(idsOf(having("held")))),
      section("Skipped", list(whys.map((why) => `${why}: ${idsOf(skipped.filter(({ seen }) => seen === why))}`))),
    ],
  };
}
