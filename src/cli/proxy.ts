import { Command } from "commander";
import { policyFor } from "../agent/approvals/policy.ts";
import { errorEvent, STARTUP_ID } from "../proxy/events.ts";
import { type EventSink, JsonlProxy } from "../proxy/proxy.ts";
import { asFailure, Failure } from "../support/failure.ts";
import { hintText } from "../support/hint.ts";
import { example } from "./call/context.ts";
import { onInterrupt } from "./call/exit.ts";
import { parseArguments, quietly, withStudioFlags } from "./call/flags.ts";
import { Runtime } from "./call/runtime.ts";
import { printText } from "./results/output.ts";
import { terminalInput } from "./terminal/terminal-input.ts";

const EXAMPLE = `echo '{"version":"v1","op":"user_input","request_id":"r1","user_input":"select 1"}' | cz-agent-proxy --sandbox`;

const stdoutSink: EventSink = {
  write: (event) => process.stdout.write(`${JSON.stringify(event)}\n`),
  drained: () => new Promise((resolve) => process.stdout.write("", () => resolve())),
};

export async function main(): Promise<number> {
  const command = withStudioFlags(quietly(new Command("cz-agent-proxy")))
    .description("Bridges JSON lines on stdin and stdout to the Studio Agent's WebSocket.")
    .addHelpText("after", example(EXAMPLE));
  let runtime: Runtime | undefined;
  try {
    if (!(await parseArguments(command))) return 0;
    runtime = new Runtime(command.opts());
    await serve(runtime);
    return runtime.signal.aborted && asFailure(runtime.signal.reason).reason === "INTERNAL" ? 1 : 0;
  } catch (error) {
    stdoutSink.write(errorEvent({ requestId: STARTUP_ID, conversationId: STARTUP_ID }, asFailure(error)));
    return 1;
  } finally {
    await runtime?.close();
  }
}

async function serve(runtime: Runtime): Promise<void> {
  const input = process.stdin.isTTY ? terminalInput(process.stdin) : process.stdin;
  onInterrupt((failure) => runtime.interrupt(failure), 0);
  process.stdout.on("error", () => runtime.interrupt(new Failure("TIMEOUT", "STDOUT_CLOSED", "stdout was closed")));
  const interrupted = new Promise<undefined>((resolve) =>
    runtime.signal.addEventListener("abort", () => resolve(undefined)),
  );

  const proxy = await Promise.race([interrupted, start(runtime)]);
  if (!proxy) return;
  await Promise.race([interrupted, proxy.serve(input)]);
  if (!runtime.signal.aborted) return;
  const { reason } = asFailure(runtime.signal.reason);
  const closed = proxy.shutDown(reason.toLowerCase());
  // With no reader there is nobody to tell how the turn closed.
  if (reason !== "STDOUT_CLOSED") await closed;
}

async function start(runtime: Runtime): Promise<JsonlProxy> {
  const { tuning } = await runtime.settings();
  const session = await runtime.newSession();
  const { warnings, studioFlags } = runtime.log;
  if (process.stderr.isTTY)
    for (const warning of warnings) printText(`warning: ${hintText(warning, studioFlags)}`, process.stderr);
  await session.start();
  const policy = await policyFor(tuning.decisionMode);
  // Left alone, V8 lets the heap swing by some 30 MB over a long life, though almost nothing here survives a turn.
  (await import("node:v8")).setFlagsFromString("--semi-space-growth-factor=1 --optimize-for-size");
  return new JsonlProxy({ session, policy, sink: stdoutSink, emitsDeltas: tuning.emitDeltas, warnings });
}
