/** The first words of statements. */
export const SQL_VERBS =
  `SELECT WITH INSERT UPDATE DELETE MERGE TRUNCATE CREATE DROP ALTER COPY GRANT REVOKE SET USE SHOW
  DESC DESCRIBE EXPLAIN REFRESH RESTORE UNDROP OPTIMIZE VACUUM ANALYZE COMMENT CALL VALUES FROM PUT GET LIST REMOVE BUILD
  CANCEL BEGIN COMMIT ROLLBACK`.split(/\s+/);

const anyOf = (words: string): string => `(?:${words.trim().split(/\s+/).join("|")})`;

const MODIFIER = anyOf(String.raw`temp\w* dynamic materialized external semantic bloomfilter inverted vector storage api
  catalog network sql`);
const OBJECT =
  anyOf(`table view schema database pipe vcluster macro sequence index function procedure volume synonym stream
  connection role user share policy workspace catalog`);
const LISTED =
  anyOf(`tables views schemas databases pipes create columns partitions functions jobs vclusters volumes grants
  roles users index indexes connections shares synonyms workspaces catalogs tblproperties`);

/** The source of a pattern for how statements begin. It is strict enough to tell SQL from a sentence. */
export const STATEMENT_START = anyOf(String.raw`
  \(*select\b
  with\s+(?:recursive\s+)?\S+\s*(?:as\b|\()
  (?:insert|merge|copy)\s+(?:into|overwrite)\b
  update\s+\S+\s+(?:(?:as\s+)?\w+\s+)?set\b
  delete\s+from\b
  (?:create|drop|undrop|alter|truncate|restore|refresh|analyze|build|comment\s+on)\s+(?:or\s+replace\s+)?(?:${MODIFIER}\s+)*${OBJECT}\b
  comment\s+on\s+column\b
  (?:grant|revoke)\s[\w\s,]{1,200}\s(?:on\s+(?:all|${MODIFIER}|${OBJECT})|(?:to|from)\s+(?:role|user))\b
  show\s+(?:${MODIFIER}\s+)?(?:table\s+(?:streams|refresh|history)|${LISTED})\b
  (?:desc(?:ribe)?|use|truncate|optimize|vacuum)\s+(?:(?:${MODIFIER}|${OBJECT}|extended|history)\s+)*[\w.\x60]+\s*(?:;|$)
  set\s+[\w.]+\s*=
  call\s+[\w.]+\(
  values\s*\(
  explain\s+(?:extended\s+)?(?:select|with|insert)\b`);
