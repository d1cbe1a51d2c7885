import { randomUUID } from "node:crypto";
import { realpathSync, statSync, writeFileSync } from "node:fs";
import { renameFile } from "../../support/disk/files.ts";
import { MAX_SOURCE_BYTES } from "../../support/limits.ts";
import { SpecFile } from "../../support/parsing/spec-file.ts";
import { readTextFile } from "../../support/text/text.ts";
import type { Pipe } from "../spec/model.ts";
import { readPipe } from "../spec/read-pipe.ts";
import { type AddedColumns, withColumns } from "./spec-text.ts";

/** Adds columns to a spec file. It is replaced in one step, and only by a valid spec. */
export async function addColumns(pipe: Pipe, added: AddedColumns): Promise<void> {
  const path = pipe.specPath;
  const text = withColumns(path, await readTextFile(path, MAX_SOURCE_BYTES), pipe.columns, added);
  await readPipe(new SpecFile(path, text));
  const file = realpathSync(path);
  const temporary = `${file}.${randomUUID()}.tmp`;
  writeFileSync(temporary, text, { mode: statSync(file).mode, flush: true });
  renameFile(temporary, file);
}
