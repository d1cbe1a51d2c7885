import type { Identity } from "../../settings/account/identity.ts";
import { choiceFor } from "../../studio/sign-in.ts";
import { identityOf, listWorkspaces, requireWorkspace, type Workspace } from "../../studio/workspaces.ts";
import { studioApi } from "../call/connect-studio.ts";
import type { Outcome } from "../call/context.ts";
import type { Runtime } from "../call/runtime.ts";
import { counted, good, quiet, table, warn } from "../terminal/screen.ts";

interface Described {
  name: string | null;
  workspace_id: string | null;
  project_id: string | null;
}

interface CurrentWorkspace {
  workspace: Described;
  source?: string;
}

function describe({ workspace, workspace_id, project_id }: Identity): Described {
  return { name: workspace ?? null, workspace_id: workspace_id ?? null, project_id: project_id ?? null };
}

async function fetchAll(runtime: Runtime): Promise<Workspace[]> {
  await runtime.signIn({ withoutWorkspace: true });
  return listWorkspaces(await studioApi(runtime));
}

export async function list(runtime: Runtime): Promise<Outcome<{ workspaces: Described[] }>> {
  const workspaces = (await fetchAll(runtime)).map((workspace) => ({
    ...describe(identityOf(workspace)),
    display_name: workspace.showName ?? null,
  }));
  const rows = workspaces.map((workspace) => Object.values(workspace).map((value) => value ?? ""));
  return {
    fields: { workspaces },
    screen: () => ({
      verdict: quiet(counted(workspaces.length, "workspace")),
      body: [table(["name", "workspace id", "project id", "shown as"], rows)],
    }),
  };
}

export async function current(runtime: Runtime): Promise<Outcome<CurrentWorkspace>> {
  const { access, workspaceOrigin } = await runtime.signIn();
  const workspace = describe(access.identity);
  return {
    fields: { workspace, source: workspaceOrigin },
    screen: () =>
      workspace.name
        ? { verdict: good(`Requests go to ${workspace.name}`), about: [`from: ${workspaceOrigin}`] }
        : { verdict: warn("No workspace is set"), next: [{ why: "See yours", args: ["workspace", "list"] }] },
  };
}

export async function use(runtime: Runtime, name: string): Promise<Outcome<{ workspace: Described }>> {
  const chosen = requireWorkspace(await fetchAll(runtime), name);
  choiceFor(await runtime.settings(), runtime.stateDir).save(chosen);
  const workspace = describe(identityOf(chosen));
  return { fields: { workspace }, screen: () => ({ verdict: good(`Requests now go to ${workspace.name}`) }) };
}

export async function reset(runtime: Runtime): Promise<Outcome<CurrentWorkspace>> {
  choiceFor(await runtime.settings(), runtime.stateDir).save(null);
  return current(runtime);
}
