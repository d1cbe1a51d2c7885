import { Failure, messageOf } from "../../support/failure.ts";
import type { Table } from "../../support/text/table.ts";
import type { StudioApi } from "../api.ts";
import type { JobReply } from "./job-calls.ts";

/** The rows of a job that succeeded. Rows that cannot be fetched are an error, never an empty table. */
export async function rowsOf(api: StudioApi, id: string, { resultSet }: JobReply, isRead: boolean): Promise<Table> {
  try {
    if (!resultSet && isRead) throw new Error("Studio's reply has no result");
    const chunks = resultSet ? await chunksOf(api, resultSet) : [];
    const layout = resultSet?.metadata ?? {};
    if (chunks.length === 0) return { columns: layout.fields?.map(({ name }) => name) ?? [], rows: [] };
    return (await import("./result-sets.ts")).decodeResult(layout, chunks);
  } catch (error) {
    if (error instanceof Failure && error.code === "TIMEOUT") throw error;
    const message = `SQL job ${id} succeeded, but its rows cannot be read: ${messageOf(error)}`;
    throw new Failure("REMOTE_ERROR", "NO_ROWS", message, {
      hint: "Studio delivers a large result as files in its object storage. Select fewer rows, or check that this computer can reach that storage.",
      delivery: isRead ? undefined : "sent",
      fields: { job_id: id },
    });
  }
}

async function chunksOf(api: StudioApi, { data, location }: NonNullable<JobReply["resultSet"]>): Promise<Buffer[]> {
  if (data === "unreadable" || location === "unreadable") throw new Error("the result has an unknown format");
  if (data?.data?.length) return data.data.map((chunk) => Buffer.from(chunk, "base64"));
  const urls = location?.presignedUrls;
  const lacksLinks = urls
    ? urls.length < (location?.location?.length ?? 0)
    : location && (!data || location.location?.length);
  if (lacksLinks) throw new Error("Studio stored them in files, and gave no links to the files");
  return Promise.all((urls ?? []).map((url) => api.download(url)));
}
