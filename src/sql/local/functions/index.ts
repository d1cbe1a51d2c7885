import { distance } from "fastest-levenshtein";
import type { Failure } from "../../../support/failure.ts";
import { notLocal, sqlFailed } from "../failures.ts";
import { unmatched } from "../values/value.ts";
import { AGGREGATE_FUNCTIONS } from "./aggregates.ts";
import { COLLECTION_FUNCTIONS } from "./collections.ts";
import { CONDITIONAL_FUNCTIONS } from "./conditionals.ts";
import { DATE_FUNCTIONS } from "./dates.ts";
import type { SqlFunction } from "./define.ts";
import { JSON_FUNCTIONS } from "./json.ts";
import { NUMBER_FUNCTIONS } from "./numbers.ts";
import { STRING_FUNCTIONS } from "./strings.ts";
import { URL_FUNCTIONS } from "./urls.ts";

/** The functions that are matched to ClickZetta's. */
export const FUNCTIONS = new Map<string, SqlFunction>(
  [
    DATE_FUNCTIONS,
    STRING_FUNCTIONS,
    URL_FUNCTIONS,
    NUMBER_FUNCTIONS,
    CONDITIONAL_FUNCTIONS,
    JSON_FUNCTIONS,
    COLLECTION_FUNCTIONS,
    AGGREGATE_FUNCTIONS,
  ].flatMap((table) => Object.entries(table)),
);

/** ClickZetta's other functions, by family and by name. They decide only how a warning or a failure is worded. */
const OTHER_FAMILIES =
  /^(bitmap_|group_bitmap|st_|ipv[46]_|match_|explode_json_|rb\d\d_|l2_|aes_|general_|murmurhash|current_)/;
const OTHER_NAMES = new Set(
  `acos acosh approx_count_distinct approx_histogram approx_percentile approx_top_k array_aggregate
  array_filter_doris array_map_doris array_prepend array_repeat array_sort_by_key array_sort_reverse arrays_overlap
  arrays_zip asin asinh atan atan2 atanh binary_quantize binary_to_bitmap bit_and bit_count bit_or bit_xor bitnot
  bround bucket cbrt collation_sort_key collect_list_on_array collect_set_on_array convert_timezone corr cos
  cosh cosine_distance cot count_distinct covar_pop covar_samp crc32 csc date_format_mysql date_format_pg days
  days_diff degrees div dot_product e erf exp2 expm1 fill_vector format format_string get_ip_info
  get_multiple_json_objects get_presigned_url gunzip gzip hamming_distance hasany_clickhouse
  hash_combine hash_combine_commutative histogram hours hours_diff hypot ilike is_ascii
  is_ip_address_in_range is_utf8 isnan jaccard_distance json_array_agg json_array_get json_contains
  json_extract_timestamp_ntz json_merge_agg json_minify json_normalize json_object_agg json_unquote lgamma
  load_history log1p make_dt_interval make_ym_interval map_agg map_concat map_concat_array map_entries map_equal
  map_except map_from_entries map_union_sum map_zip_with mask mask_inner mask_outer milliseconds_diff
  minutes_diff mode monotonically_increasing_id months months_diff multi_match multimap_from_entries negative
  percentile_approx percentile_rank positive print_vector_bits radians randn read_kafka regexp_instr
  regexp_split_to_array schema_of_json seconds_diff sha224 sha384 sha512 shiftleft shiftright
  shiftrightunsigned sin sinh sm3 split_by_regexp std str_to_date_mysql string_to_bitmap struct_insert
  struct_update sub_bitmap sum0 table_changes tan tanh tgamma to_bitmap to_char to_start_of_interval tokenize topn
  topn_array toyyyymmdd trans_array transform_keys transform_values truncate truncate_presto try_from_json unhex
  vector vector_add_scalar weeks_diff years years_diff zip_with`.split(/\s+/),
);

const isDocumented = (name: string): boolean => OTHER_NAMES.has(name) || OTHER_FAMILIES.test(name);

/** For a function that we pass to DuckDB as it is. */
export function borrowedWarning(name: string): string {
  return isDocumented(name)
    ? unmatched(`The function ${name}, which ran as DuckDB's,`)
    : `The function ${name} ran as DuckDB's. It is not in ClickZetta's manual, so ClickZetta may refuse it`;
}

/** For a function that DuckDB cannot run either. One letter away from a known name, it is a typo. */
export function unknownFunction(name: string): Failure {
  if (isDocumented(name) || name.includes(".")) return notLocal(`The function ${name}`);
  const meant = [...FUNCTIONS.keys()].find((known) => distance(known, name) === 1);
  return meant
    ? sqlFailed(`function not found - ${name}; did you mean ${meant}?`)
    : notLocal(`The function ${name}, which is not in ClickZetta's manual either,`);
}
