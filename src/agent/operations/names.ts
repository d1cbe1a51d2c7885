/** The operations that stand in for calls to Studio's API. */
export const OPERATION_NAMES = {
  runSql: "run SQL",
  createTask: "create task",
  publish: "publish task",
  unpublish: "unpublish task",
  run: "run task",
  stop: "stop run",
  runStatus: "read run status",
  runLog: "read run log",
  taskStatus: "read task status",
} as const;
