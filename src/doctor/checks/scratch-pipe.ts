import { PipeClient } from "../../pipes/remote/pipe-client.ts";
import type { Pipe } from "../../pipes/spec/model.ts";
import { readPipe } from "../../pipes/spec/read-pipe.ts";
import { SpecFile } from "../../support/parsing/spec-file.ts";
import type { Lab } from "../lab.ts";

export interface ScratchPipe {
  pipe: Pipe;
  client: PipeClient;
}

/** Reads a pipe spec with these keys, and a scratch name for its table. Nothing is created yet. */
export async function scratchPipe({ scratch, route, studio }: Lab, table: string, keys: object): Promise<ScratchPipe> {
  const { schema, folder, prefix } = scratch;
  const { workspace, vcluster } = studio.api.scope;
  const spec = {
    kind: "pipe",
    name: `${schema}.${prefix}_unused`,
    table: `${schema}.${scratch.addSqlObject("TABLE", table)}`,
    cluster: studio.topic?.cluster ?? vcluster ?? "DEFAULT",
    ...keys,
  };
  const pipe = await readPipe(new SpecFile("the test pipe", JSON.stringify(spec)));
  const connection = { route, target: "doctor", stateDir: folder, workspace, schema, progress() {} };
  return { pipe, client: new PipeClient(connection, pipe) };
}
