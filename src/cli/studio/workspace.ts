import type { Identity } from "../../settings/identity.ts";
import { choiceFor } from "../../studio/sign-in.ts";
import { identityOf, listWorkspaces, requireWorkspace, type Workspace } from "../../studio/workspaces.ts";
import { formatTable } from "../../support/table.ts";
import { studioApi } from "../call/connect-studio.ts";
import type { Outcome } from "../call/context.ts";
import type { Runtime } from "../call/runtime.ts";

function describe({ workspace, workspace_id, project_id }: Identity): Record<string, string | null> {
  return { name: workspace ?? null, workspace_id: workspace_id ?? null, project_id: project_id ?? null };
}

async function fetchAll(runtime: Runtime): Promise<Workspace[]> {
  await runtime.signIn({ withoutWorkspace: true });
  return listWorkspaces(await studioApi(runtime));
}

export async function list(runtime: Runtime): Promise<Outcome> {
  const workspaces = (await fetchAll(runtime)).map((workspace) => ({
    ...describe(identityOf(workspace)),
    display_name: workspace.showName ?? null,
  }));
  const table = { columns: ["name", "workspace id", "project id", "shown as"], rows: workspaces.map(Object.values) };
  return { fields: { workspaces }, display: () => formatTable(table) };
}

export async function current(runtime: Runtime): Promise<Outcome> {
  const { access, workspaceOrigin } = await runtime.signIn();
  const workspace = describe(access.identity);
  return {
    fields: { workspace, source: workspaceOrigin },
    display: () => (workspace.name ? `${workspace.name} (${workspaceOrigin})` : "No workspace is set"),
  };
}

export async function use(runtime: Runtime, name: string): Promise<Outcome> {
  const chosen = requireWorkspace(await fetchAll(runtime), name);
  choiceFor(await runtime.settings(), runtime.stateDir).save(chosen);
  const workspace = describe(identityOf(chosen));
  return { fields: { workspace }, display: () => `Requests now go to ${workspace.name}` };
}

export async function reset(runtime: Runtime): Promise<Outcome> {
  choiceFor(await runtime.settings(), runtime.stateDir).save(null);
  return current(runtime);
}
