import { randomUUID } from "node:crypto";
import { isHarmless } from "../../agent/approvals/guard.ts";
import type { Action } from "../../agent/approvals/interrupts.ts";
import { parseServerFrame, type ServerFrame } from "../../agent/frames.ts";
import { formatOperation, type Operation } from "../../agent/operations/operation.ts";
import type { Session, TurnRequest } from "../../agent/session.ts";
import { type FinishedTurn, runTurn } from "../../agent/turn/run-turn.ts";
import { sqlOperation } from "../../routes/agent/operations.ts";
import type { Assumption } from "../assumption.ts";
import { expectSame, expectThat, Untested } from "../findings.ts";
import type { Lab, LiveStudio } from "../lab.ts";

const QUESTION = {
  text: "This is a connection test. Use no tools. Name the seven days of the week, one on each line.",
};

export function agentOf({ studio }: Lab): NonNullable<LiveStudio["agent"]> {
  if (!studio.agent) throw new Untested("needs --agent");
  return studio.agent;
}

/** A turn on a connection of its own. Unless the request says otherwise, every action is rejected. */
async function ask(lab: Lab, request: Partial<TurnRequest>): Promise<FinishedTurn & { frames: ServerFrame[] }> {
  const frames: ServerFrame[] = [];
  const session = await agentOf(lab).newSession((direction, message) => {
    const frame = direction === "received" && parseServerFrame(message);
    if (frame) frames.push(frame);
  });
  const hooks = { signal: lab.studio.signal, decide: async () => undefined };
  const turn = await runTurn(session, requestWith(request), hooks).finally(() => session.close());
  return { ...turn, frames: frames.filter(({ request_id }) => request_id === turn.requestId) };
}

function requestWith(changes: Partial<TurnRequest>): TurnRequest {
  return { requestId: `req-${randomUUID()}`, opening: QUESTION, policy: () => "reject", ...changes };
}

async function firstTurn(lab: Lab): ReturnType<typeof ask> {
  const turn = await ask(lab, {});
  if (turn.failure && !turn.content) throw turn.failure;
  return turn;
}

interface WaitingWrite {
  turn: FinishedTurn;
  table: string;
  operation: Operation;
  actions: Action[];
}

/** Asks for an INSERT, and closes the connection while the agent waits for approval. */
async function waitingWrite(lab: Lab): Promise<WaitingWrite> {
  const table = await lab.newTable("approved");
  const session = { schema: lab.scratch.schema, hints: {}, lines: [] };
  const statement = { number: 0, sql: `insert into ${table} values ('a')`, isRead: false, session };
  const operation = sqlOperation(statement, lab.studio.api.scope);
  // A read that comes first, such as a look at the table, is approved.
  const policy: TurnRequest["policy"] = (actions) => (actions.every((one) => isHarmless(one)) ? "approve" : "ask");
  const turn = await ask(lab, { opening: { text: formatOperation(operation) }, policy });
  expectSame("rows before any approval", await lab.valuesIn(table), []);
  if (!turn.left && turn.failure) throw turn.failure;
  expectThat(turn.left, "the agent ended the turn without asking for approval");
  return { turn, table, operation, actions: turn.left };
}

function stopAtOnce(session: Session): Promise<FinishedTurn> {
  return new Promise((resolve) => {
    const turn = session.ask(requestWith({}), (event) => event.type === "closed" && resolve(event.outcome));
    turn.stop({ metadata: { reason: "user_stop" } });
  });
}

export const AGENT_SOCKET: Assumption[] = [
  {
    id: "socket-ping",
    assumes: "The agent's socket takes the token in its URL, and answers pings",
    source: "Published skill; the WebSocket standard",
    ifWrong: "There is no connection, or idle connections drop. For the second, set CZ_HEARTBEAT_SECONDS=0",
    async check(lab) {
      expectThat(await agentOf(lab).answersPing(), "a ping got no answer");
      return "a ping was answered";
    },
  },
  {
    id: "turn-end",
    assumes: "An `end` frame ends a turn",
    source: "Published skill 0.1.7",
    ifWrong: "Turns time out, with their text in `content`. Set CZ_END_GRACE_SECONDS=2",
    check: async (lab) => expectSame("the last frame", (await lab.shared(firstTurn)).frames.at(-1)?.op_type, "end"),
  },
  {
    id: "text-deltas",
    assumes: "`delta` is the new text, and `content` is the message so far",
    source: "Published skill",
    ifWrong: "Answers have repeated or broken text",
    async check(lab) {
      const messages = (await lab.shared(firstTurn)).frames.filter(({ op_type }) => op_type === "agent_message");
      let [streamed, compared] = ["", 0];
      for (const { delta = "", content, complete } of messages) {
        streamed += delta;
        if (content && streamed) {
          expectThat(streamed.trim().endsWith(content.trim()), "the deltas do not add up to `content`");
          expectThat(!complete || streamed.trim() === content.trim(), "the deltas add up to more than `content`");
          compared++;
        }
        if (complete) streamed = "";
      }
      if (compared === 0) throw new Untested("no message had both `delta` and `content`");
      return `the deltas of ${messages.length} frames add up to \`content\``;
    },
  },
  {
    id: "conversation",
    assumes: "A conversation can be continued on another connection",
    source: "Inferred",
    ifWrong: "--conversation-id does not work, so follow-up questions lose their context",
    async check(lab) {
      const { conversationId } = await lab.shared(firstTurn);
      const next = await ask(lab, { conversationId });
      if (next.failure && !next.content) throw next.failure;
      expectThat(next.conversationId === conversationId, "Studio answered in another conversation");
      return "a second connection got an answer in the same conversation";
    },
  },
  {
    id: "stop-turn",
    assumes: "A stopped turn closes, under its own id or the id of the stop",
    source: "Inferred",
    ifWrong: "Ctrl-C ends with STOP_TIMEOUT, and the agent may go on working",
    async check(lab) {
      const session = await agentOf(lab).newSession();
      await session.start();
      const { failure } = await stopAtOnce(session).finally(() => session.close());
      // An error frame closes the turn too.
      if (failure && failure.reason !== "AGENT_ERROR") throw failure;
      return "the turn closed after the stop";
    },
  },
  {
    id: "approval-first",
    assumes: "The agent asks for approval before it changes data",
    source: "Inferred",
    ifWrong: "No approval mode can stop the agent from changing data",
    check: (lab) =>
      lab.shared(waitingWrite).then(() => "the agent asked before an INSERT, and the table was still empty"),
  },
  {
    id: "tool-names",
    assumes: "An action has `name` and `args`, with the tool names of the vendor's MCP server",
    source: "Inferred",
    ifWrong: "The approval mode `guarded` asks about everything",
    async check(lab) {
      const { actions, operation } = await lab.shared(waitingWrite);
      const seen = `the tools were: ${actions.map(({ tool }) => /^[\w-]{1,60}$/.exec(tool)?.[0] ?? "?").join(", ")}`;
      expectThat(
        actions.every((action) => isHarmless(action, operation)),
        seen,
      );
      return seen;
    },
  },
  {
    id: "approval-later",
    assumes: "An action that waits for approval can be approved from another connection",
    source: "Inferred",
    ifWrong: "--approve ends with APPROVAL_EXPIRED. Use `cz-studio chat` or the proxy",
    async check(lab) {
      const { turn, table, operation, actions } = await lab.shared(waitingWrite);
      const { requestId, conversationId } = turn;
      const isOurs = actions.every((action) => isHarmless(action, operation));
      const decision = isOurs ? "approve" : "reject";
      const { failure } = await ask(lab, { requestId, conversationId, opening: { actions, decision } });
      if (failure) throw failure;
      return expectSame(`rows after "${decision}"`, await lab.valuesIn(table), isOurs ? ["a"] : []);
    },
  },
];
