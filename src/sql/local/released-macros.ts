const DATE_FIELDS = { yyyy: "%Y", MM: "%m", dd: "%d", HH: "%H", mm: "%M", ss: "%S" };
const formattedDate = Object.entries(DATE_FIELDS).reduce(
  (sql, [field, code]) => `replace(${sql}, '${field}', strftime(t::TIMESTAMP, '${code}'))`,
  "f",
);

/** Version 1 of the sandbox stored calls of these in views, defaults and generated columns, so they must stay as they were. */
export const RELEASED_MACROS = [
  "parse_json(s) AS CASE WHEN json_valid(s) THEN s::JSON END",
  "json_parse(s) AS parse_json(s)",
  "json_remove(j, p) AS json_merge_patch(j, json_object(substr(p::VARCHAR, 3), NULL))",
  "timestamp_micros(n) AS try(make_timestamp(n::BIGINT))",
  "timestamp_millis(n) AS try(make_timestamp(n::BIGINT * 1000))",
  "timestamp_seconds(n) AS try(make_timestamp(n::BIGINT * 1000000))",
  "unix_timestamp(t) AS epoch(t::TIMESTAMP)::BIGINT",
  `date_format(t, f) AS ${formattedDate}`,
  "cz_key(v, k) AS json_extract(to_json(v), '/' || replace(replace(k, '~', '~0'), '/', '~1'))",
  "cz_cast(v, sample) AS try(cast_to_type(json_extract_string(to_json(v), '$'), sample))",
];
