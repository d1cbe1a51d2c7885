import * as z from "zod/mini";
import { type Identity, withoutBlanks } from "../settings/account/identity.ts";
import { Failure } from "../support/failure.ts";
import { idText, lenient } from "../support/parsing/schema.ts";
import { numericId, type StudioApi } from "./api.ts";

/** Also the stored form. */
export const workspaceSchema = z.object({
  workspaceName: lenient(z.string()),
  projectName: lenient(z.string()),
  showName: lenient(z.string()),
  workspaceId: lenient(idText),
  projectId: lenient(idText),
});

export type Workspace = z.output<typeof workspaceSchema>;

export function listWorkspaces(api: StudioApi): Promise<Workspace[]> {
  const { userId, tenantId } = api.scope;
  return api.read({
    path: "/ide-authority/v1/workspace/listUserWorkspaces",
    body: {
      forWrite: "true",
      listType: 4,
      pageIndex: 1,
      pageSize: 99_999,
      tenantId: numericId(tenantId),
      userId: numericId(userId),
    },
    reply: z.array(workspaceSchema),
  });
}

/** The name that SQL knows. */
export function nameOf(workspace: Workspace): string {
  return workspace.workspaceName || workspace.projectName || storedNameOf(workspace);
}

/** Stored records know a workspace by this, which may be the name that Studio's pages show. */
export function storedNameOf(workspace: Workspace): string {
  return workspace.workspaceName || workspace.showName || workspace.projectName || workspace.workspaceId || "";
}

function labelOf(workspace: Workspace): string {
  const name = nameOf(workspace);
  return workspace.showName && workspace.showName !== name ? `${name} (${workspace.showName})` : name;
}

export function identityOf(workspace: Workspace): Identity {
  return withoutBlanks({
    workspace: nameOf(workspace),
    workspace_id: workspace.workspaceId,
    project_id: workspace.projectId,
    project_name: workspace.projectName || nameOf(workspace),
  });
}

/** By whole name or id; case counts only between names that differ in nothing else. Never a near match. */
export function findWorkspace(workspaces: Workspace[], wanted: string): Workspace | undefined {
  const matching = (fold: (text: string) => string): Workspace[] =>
    workspaces.filter((workspace) => Object.values(workspace).some((value) => value && fold(value) === fold(wanted)));
  const exact = matching((text) => text);
  const found = exact.length > 0 ? exact : matching((text) => text.toLowerCase());
  return found.length === 1 ? found[0] : undefined;
}

export function requireWorkspace(workspaces: Workspace[], wanted: string): Workspace {
  const found = findWorkspace(workspaces, wanted);
  if (found) return found;
  const names = workspaces.map(labelOf).join(", ") || "none";
  throw new Failure(
    "PROTOCOL_ERROR",
    "WORKSPACE_NOT_FOUND",
    `"${wanted}" does not match exactly one workspace. Your workspaces are: ${names}`,
    {
      hint: "Give the whole name, or the workspace id.",
    },
  );
}
