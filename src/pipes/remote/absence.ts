import { asFailure, Failure } from "../../support/failure.ts";
import { bareName } from "../spec/model.ts";

/** The statement ran, by either route, and Studio refused it. */
export function isRefusal({ reason }: Failure): boolean {
  return reason === "SQL_FAILED" || reason === "AGENT_FAILED";
}

/** A missing cluster, workspace or user also reads "not found", and says nothing about the object asked for. */
function isAbsence(failure: Failure, name: string): boolean {
  const words = failure.message.toLowerCase().split(/[^\p{L}\p{N}_-]+/u);
  const others = words.filter((word) => word !== bareName(name)).join(" ");
  return (
    isRefusal(failure) &&
    /not found|not exist|no such|不存在|未找到/.test(others) &&
    (words.includes(bareName(name)) || /pipe|table|object|管道|表/.test(others)) &&
    !/cluster|nopermission|czlh-6|(workspace|user|instance)( \S+){0,2} not/.test(others)
  );
}

export function unlessAbsent(name: string): (error: unknown) => undefined {
  return (error) => {
    if (!isAbsence(asFailure(error), name)) throw error;
    return undefined;
  };
}

/** For a look-up whose failure only means that we know less. */
export function unlessInterrupted(error: unknown): undefined {
  if (error instanceof Failure && error.code === "TIMEOUT") throw error;
  return undefined;
}

export function pipeNotFound(name: string): Failure {
  return new Failure("REMOTE_ERROR", "PIPE_NOT_FOUND", `Studio has no pipe named ${name}`, {
    hint: { text: "To see the pipes that it has, run:", command: ["pipe", "list"] },
  });
}

export function noRows(message: string): Failure {
  return new Failure("REMOTE_ERROR", "NO_ROWS", message);
}
