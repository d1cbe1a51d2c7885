/** What the agent is asked to do with tasks, runs and SQL. */
export const OPERATION_NAMES = {
  runSql: "run SQL",
  createTask: "create task",
  createLoop: "create for-each task",
  publish: "publish task",
  unpublish: "unpublish task",
  run: "run task",
  stop: "stop run",
  runStatus: "read run status",
  runLog: "read run log",
  taskStatus: "read task status",
} as const;
