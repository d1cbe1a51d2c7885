import * as z from "zod/mini";
import { isRefusedToken } from "../../studio/api.ts";
import { findListedInstance } from "../../studio/login.ts";
import { ADMIN, projectOf } from "../../studio/tasks/admin.ts";
import { findWorkspace, listWorkspaces, nameOf } from "../../studio/workspaces.ts";
import { asFailure } from "../../support/failure.ts";
import type { Assumption } from "../assumption.ts";
import { Disproved, expectThat } from "../findings.ts";

export const REST: Assumption[] = [
  {
    id: "workspace-name",
    assumes: "The workspace list gives the name that SQL jobs use, as `workspaceName` or else `projectName`",
    source: "cz-cli",
    ifWrong: "After a login or --workspace, SQL jobs name a workspace that does not exist",
    async check({ studio: { api } }) {
      const used = api.scope.workspace ?? "";
      const listed = findWorkspace(await listWorkspaces(api), used);
      expectThat(listed, "the list does not have the workspace in use");
      expectThat(nameOf(listed).toLowerCase() === used.toLowerCase(), "the list has another name than SQL jobs accept");
      return "the listed name is the one that SQL jobs accept";
    },
  },
  {
    id: "instance-id",
    assumes: "The row with `serviceId` 1 in the instance list has the instance's id",
    source: "cz-cli",
    ifWrong: "Calls may name the wrong instance. Set CZ_STUDIO_INSTANCE_ID",
    async check({ studio: { api } }) {
      const { instanceName = "", instanceId, tenantId } = api.scope;
      const listed = await findListedInstance(api, { instanceName }, tenantId);
      expectThat(listed, "the list does not have this instance");
      expectThat(listed === instanceId, "the list has another id than the one in use");
      return "the listed id is the one in use";
    },
  },
  {
    id: "refused-token",
    assumes: "Studio answers an invalid token with HTTP 401 or code 401",
    source: "cz-cli",
    ifWrong: "An expired login is not renewed, and looks like another error",
    async check({ studio: { api } }) {
      const body = { projectId: projectOf(api), page: 1, pageSize: 1 };
      const headers = { "x-clickzetta-token": "not-a-token", cookie: "none=1" };
      const failure = await api
        .read({ path: `${ADMIN}/ai/mcp/listFiles`, body, headers, reply: z.unknown() })
        .then(() => undefined, asFailure);
      expectThat(failure, "a call with an invalid token succeeded");
      if (!isRefusedToken(failure)) throw new Disproved(`an invalid token gave ${failure.reason}`, failure.message);
      return "an invalid token was refused with 401";
    },
  },
];
