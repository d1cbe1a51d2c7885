import { expect, test } from "vitest";
import { GENERATORS } from "../../../src/sql/local/functions/generators.ts";
import { FUNCTIONS } from "../../../src/sql/local/functions/index.ts";
import { localSql } from "../../helpers/local-sql.ts";

const { rows } = localSql();

/** Each line is a SELECT list, perhaps with its FROM, then `=>` and the first row as JSON. */
const CASES = String.raw`
year('2027-01-02'), quarter('2026-08-09'), month('2026-08-09'), day('2026-08-09'), dayofmonth('2026-08-09'), dayofyear('2024-12-31') => [2027, 3, 8, 9, 9, 366]
hour('2026-03-01T20:15:30Z'), minute('2026-03-01 20:15:30'), second('2026-03-01 20:15:30.9'), year('soon') => [4, 15, 30, null]
week('2027-01-02'), weekofyear('2024-12-30'), yearofweek('2027-01-02') => [53, 1, 2026]
dayofweek(date '2022-04-01'), dayofweek('2026-03-01'), dayofweek_iso('2026-03-01'), weekday('2026-03-01') => [6, 1, 7, 6]
extract(dow from date '2026-03-02'), extract(mins from timestamp '2026-03-02 01:07:00') => [2, 7]
now() = current_timestamp(), current_date() = to_date(now()), localtimestamp() = to_timestamp_ntz(now()) => [true, true, true]
date_add('2026-02-28 23:00:00', 1), adddate('2026-01-01', -1), add_days('9999-12-31', 1), date_add(null, 1) => ["2026-03-01", "2025-12-31", null, null]
date_sub('2024-03-01', 1), subdate('2026-03-01', interval 1 week), sub_days('2026-03-01', '2') => ["2024-02-29", "2026-02-22", "2026-02-27"]
add_months('2026-01-31', 1), add_months('2026-02-28', 1), add_years('2024-02-29', 1) => ["2026-02-28", "2026-03-28", "2025-02-28"]
dateadd(hour, 25, date '2026-03-01'), timestampadd(QUARTER, -1, '2026-05-31 08:00:00') => ["2026-03-02 01:00:00", "2026-02-28 08:00:00"]
datediff('2026-03-02 00:00:01', '2026-03-01 23:59:59'), datediff(day, '2026-03-01 23:00:00', '2026-03-02 22:00:00') => [1, 0]
timestampdiff(month, '2026-01-31', '2026-02-28'), timestampdiff(year, '2026-03-01', '2024-03-02'), timestampdiff(week, '2026-03-01', '2026-03-15') => [0, -1, 2]
months_between('2026-02-28', '2025-12-31'), months_between('2026-03-16', '2026-03-01') => [2, 0.48387097]
last_day('2028-02-03'), next_day('2026-03-02', 'monday'), next_day('2026-03-02', 'We'), make_date(2026, 3, 1), make_date(2026, 2, 30) => ["2028-02-29", "2026-03-09", "2026-03-04", "2026-03-01", null]
trunc('2026-03-18', 'MM'), trunc('2026-03-01', 'week'), date_trunc('DAY', '2026-03-01T17:00:00Z') => ["2026-03-01", "2026-02-23", "2026-03-02 00:00:00"]
to_date('2026-03-01 23:59:59'), to_date('20260301', 'yyyyMMdd'), to_date('20260230', 'yyyyMMdd'), to_date('n/a') => ["2026-03-01", "2026-03-01", null, null]
to_timestamp('1/3/2026 07:05 PM', 'd/M/yyyy hh:mm a'), to_timestamp('2026-03-01T00:00:00.25Z', "yyyy-MM-dd'T'HH:mm:ss.SSSXXX") => ["2026-03-01 19:05:00", "2026-03-01 08:00:00.25"]
date_format('2026-03-01', 'EE'), date_format('2026-03-01 04:05:06.789', "yy年M月d日 'day' D, H:mm:ss.SS 100% QQQ") => ["Sun", "26年3月1日 day 60, 4:05:06.78 100% Q1"]
unix_timestamp('2022-02-23 10:00:00'), to_unix_timestamp('08:01', 'HH:mm'), to_unix_timestamp_ms('1970-01-01 08:00:01.5'), to_unix_timestamp_us(date '1970-01-02') => [1645581600, 60, 1500, 57600000000]
from_unixtime(86399), from_unixtime(1772294400000 / 1000, 'yyyyMMdd') => ["1970-01-02 07:59:59", "20260301"]
timestamp_seconds(1.5), timestamp_millis(-1), timestamp_micros(7), timestamp_millis(9223372036854775807) => ["1970-01-01 08:00:01.5", "1970-01-01 07:59:59.999", "1970-01-01 08:00:00.000007", null]
from_utc_timestamp('2026-07-01 00:00:00', 'Europe/Paris'), to_utc_timestamp('2026-07-01 00:00:00', 'GMT+8') => ["2026-07-01 02:00:00", "2026-06-30 16:00:00"]
concat('a', null), concat('n', 1, 0.5), concat(array(1), array(2)), concat(array(1), null) => [null, "n10.5", [1, 2], null]
concat_ws('-', 'a', null, array('b', null, '')), concat_ws('-', null), concat_ws(null, 'a') => ["a-b-", "", null]
substr('门店销售', 0, 2), substring('门店销售', -2), substr('abc', 2, -1), substring('abcd' from 2 for 2), left('abc', -1), right('abc', 2) => ["门店", "销售", "", "bc", "", "bc"]
length('销售'), char_length(123), character_length(null), lengthb('销售'), octet_length(X'00ff') => [2, 3, null, 6, 2]
upper('aé'), ucase('b'), lower('C'), lcase('D'), reverse('销售'), reverse(array(1, 2)) => ["AÉ", "B", "c", "d", "售销", [2, 1]]
trim(' 　a '), btrim('xxaxy', 'xy'), ltrim('007', '0'), rtrim('a  '), trim(trailing '0' from '0100') => ["　a", "a", "7", "a", "01"]
lpad(7, 3, '0'), rpad('a', 4, 'xy'), repeat('ab', 2), space(2), replace('a.b', '.'), translate('1-2', '-2', '/') => ["007", "axyx", "abab", "  ", "ab", "1/"]
instr('a销b', 'b'), strpos('a/b/c', '/', 2), locate('a', 'banana', 3), locate('z', 'a'), position('n' in 'banana') => [3, 4, 4, 0, 3]
contains('abc', 'bc'), startswith('abc', 'b'), endswith('abc', 'c'), find_in_set('b', 'a,b'), find_in_set('z', 'a'), find_in_set(null, 'a') => [true, false, true, 2, 0, null]
ascii('店'), chr(65), char(24215), char(-1) => [24215, "A", "店", ""]
split('a,b', ',')[1], split('a|b|', '\\|'), split('1 2  3', ' +', 2), split_by_string('a.b', '.') => ["b", ["a", "b", ""], ["1", "2  3"], ["a", "b"]]
split_part('a-b', '-', -1), split_part('a-b', '-', 3), split_part(null, '-', 1), substring_index('a.b.c', '.', 2), substring_index('a.b.c', '.', -1), substring_index('a.b', '.', -5) => ["b", "", null, "a.b", "c", "a.b"]
like('a_b', 'a\_b'), like('axb', 'a\_b'), rlike('no 42', '\\d+'), '销售' rlike '^[\\u4e00-\\u9fa5]+$' => [true, false, true, true]
regexp_replace('2026-03-01', '-', ''), regexp_replace('13812345678', r'(\d{3})\d{4}', '$1****'), regexp_replace('a1', '\\d', '\\$'), regexp_replace('aaa', 'a', 'b', 2) => ["20260301", "138****5678", "a$", "abb"]
regexp_replace('ab', '(a)(b)', swap) from values ('$2$1') t(swap) => ["ba"]
regexp_extract('id=7;n=9', 'n=(\\d)'), regexp_extract('x', '(y)'), regexp_extract_all('a1b22', '\\d+', 0), regexp_count('banana', 'an') => ["9", "", ["1", "22"], 2]
left(md5(''), 8), left(sha1(''), 8), left(sha256(''), 8), base64('店'), string(unbase64('5bqX')), hex(255), hex('A'), length(uuid()) => ["d41d8cd9", "da39a3ee", "e3b0c442", "5bqX", "店", "FF", "41", 36]
conv('1A', 16, 10), conv('FFFFFFFF', 16, 10) => ["26", "4294967295"]
round(2.675, 2), round(-2.5), round(99.96, 1), round(1250, -2), round(0.5D) => ["2.68", "-3", "100.0", 1300, 1]
ceil(-1.5), ceiling(1.01D), floor(-1.5), floor(19.99, 1), ceil(101, -2) => [-1, 2, -2, "19.9", 200]
abs(-1.50), sign(-3), mod(-7, 3), pmod(-7, 3), mod(1, 0), pow(2, 10), power(9, 0.5), sqrt(16) => ["1.50", -1, -1, 2, null, 1024, 3, 4]
exp(0), ln(0), log10(1000), log2(8), log(1), log(2, 4), round(pi(), 2), rand() < 1, random() >= 0 => [1, null, 3, 3, 0, 2, 3.14, true, true]
coalesce(null, 'x', 3), nvl(null, 0), ifnull('', 'y'), nvl2('', 1, 2), nullif(0, 0), nullif('1', 2) => [3, 0, "", 1, null, "1"]
greatest(1, null, 3), least(date '2026-01-02', '2026-01-01', null), if(null, 1, 2), multiif(false, 1, true, 2, 3), decode(null, 1, 'a', null, 'b'), decode(2, 1, 'a') => [3, "2026-01-01", 2, 2, "b", null]
isnull(null), is_null(1), isnotnull(''), is_not_null(null), is_true(null), is_false('f'), assert_true(true), if(false, raise_error('no'), 'ok') => [true, false, true, false, false, true, null, "ok"]
typeof(1 + 1L), typeof(array(1.5)), current_schema() => ["bigint", "array<decimal(2,1)>", "s1"]
boolean('no'), tinyint(200), smallint('7'), int(-1.9), bigint(true), float(0.5), double('1e2'), binary('A'), date('2026-3-1'), timestamp(0), timestamp_ntz('2026-03-01') => [false, null, 7, -1, 1, 0.5, 100, "41", "2026-03-01", "1970-01-01 08:00:00", "2026-03-01 00:00:00"]
parse_json('{"a": [1]}'), json_parse('{a:1}'), parse_json('[1,]'), json_valid('NaN'), json_valid('"nan, ]"'), json_valid(null) => ["{\"a\":[1]}", null, null, false, true, null]
get_json_object(j, '$.a[0].b'), get_json_object(j, '$.a[*].b'), get_json_object(j, "$['x.y']"), get_json_object(j, '$.no'), get_json_object('oops', '$') from values ('{"a":[{"b":"店"},{"b":2}],"x.y":null}') t(j) => ["店", "[\"店\",2]", null, null, null]
json_extract(j, '$.s'), json_extract_string(j, '$.s'), json_extract_int(j, '$.n'), json_extract_bigint(j, '$.s'), json_extract_double(j, '$.n'), json_extract_float(j, '$.n'), json_extract_boolean(j, '$.n') from values (json '{"s":"x","n":2.5}') t(j) => ["\"x\"", "x", 2, null, 2.5, 2.5, true]
json_extract_date(j, '$[0]'), json_extract_timestamp(j, '$[1]'), json_length(j), json_type(j), json_type(j[0]) from values (json '["2026-03-01","2026-03-01T00:00:00Z"]') t(j) => ["2026-03-01", "2026-03-01 08:00:00", 2, "JSON_ARRAY", "JSON_STRING"]
from_json('{"ID":1.9,"tags":["a",2],"m":{"k":"x"}}', 'struct<id:int,tags:array<string>,m:map<string,int>,no:date>'), from_json('[', 'array<int>') => [{"id": 1, "tags": ["a", "2"], "m": {"k": null}, "no": null}, null]
to_json(named_struct('n', 1.50, 't', timestamp '2026-03-01 01:00:00')), json_array(1.5, null), json_object('k', array(1)), json_remove(json '{"a":{"b":1,"c":2}}', '$.a.b'), json_remove(json '{"a":1}', '$.a.b') => ["{\"n\":1.5,\"t\":\"2026-03-01 01:00:00\"}", "[\"1.5\",null]", "{\"k\":[1]}", "{\"a\":{\"c\":2}}", "{\"a\":1}"]
map('a', 1, 'b', 2, 'a', 3), struct(x, 2), map_from_arrays(array('k'), array(1)), str_to_map('a=1=2&b', '&', '=') from values (1) t(x) => [{"a": 3, "b": 2}, {"x": 1, "col2": 2}, {"k": 1}, {"a": "1=2", "b": null}]
size(array()), array_size(array(null)), cardinality(map(1, 2)), element_at(array(4, 5), 1), element_at(array(4, 5), -1), try_element_at(map('a', 1), 'b') => [0, 1, 1, 4, 5, null]
array_contains(array(1, 2), '2'), array_position(array('a'), 'z'), array_remove(array(1, null, 1), 1), array_append(array(1), null), array_compact(array(null, 1)) => [true, 0, [null], [1, null], [1]]
array_distinct(array(3, null, 1, 3, null)), array_union(array(2, 1), array(1, 3)), array_intersect(array(2, 1, 2), array(2)), array_except(array(2, 1), array(2)) => [[3, null, 1], [2, 1, 3], [2], [1]]
array_max(a), array_min(a), array_sort(a), sort_array(a), sort_array(a, false), array_join(a, '/'), array_join(a, '/', '?'), slice(a, -2, 1) from values (array(2, null, 1)) t(a) => [2, 1, [1, 2, null], [null, 1, 2], [2, 1, null], "2/1", "2/?/1", [null]]
flatten(array(array(1), array(2))), sequence(3, 1), sequence(date '2026-02-28', date '2026-03-01'), map_keys(map('a', 1)), map_values(map('a', 1)), map_contains_key(map('a', null), 'a') => [[1, 2], [3, 2, 1], ["2026-02-28", "2026-03-01"], ["a"], [1], true]
transform(array(5, 5), (x, i) -> x + i), filter(array(1, 2), x -> x > 1), exists(array(1, null), x -> x > 1), forall(array(), x -> false), map_filter(map('a', 1, 'b', 2), (k, v) -> v > 1) => [[5, 6], [2], null, true, {"b": 2}]
count(*), count(n), count(distinct n, s), count_if(n > 5), sum(n), sum(distinct n), avg(n), min(s), max(n), min_by(s, n), max_by(s, n) from values (1, 'a'), (1, 'a'), (4, null), (null, 'b') t(n, s) => [4, 3, 1, 0, 6, 5, 2, "a", 4, "a", null]
sum(d), avg(d), typeof(avg(d)), any_value(7), bool_and(d > 1), bool_or(d > 1) from values (1.00), (1.00), (2.00) t(d) => ["4.00", "1.333333", "decimal(7,6)", 7, false, true]
stddev(n), stddev_samp(n), stddev_pop(n) < 2, variance(n), var_samp(n), round(var_pop(n), 2), median(n), percentile(n, array(0.25)) from values (1), (3), (5) t(n) => [2, 2, true, 4, 4, 2.67, 3, [2]]
collect_list(s), array_agg(s order by s), collect_set(s), collect_list(s) filter (where false), group_concat(s order by s separator '|'), wm_concat('+', s), first(s), first(s, true), last(s) from values (null), ('b'), ('a'), ('b') t(s) => [["b", "a", "b"], ["a", "b", "b"], ["b", "a"], [], "a|b|b", "b+a+b", null, "b", "b"]
grouping(s), count(*) from values ('a'), ('b') t(s) group by rollup(s) order by s => [1, 2]
row_number() over w, rank() over w, dense_rank() over w, ntile(2) over w, percent_rank() over w, cume_dist() over w from values (1), (1), (2) t(n) window w as (order by n) order by n desc => [3, 3, 2, 2, 1, 1]
lag(s) over w, lead(s, 1, 'end') over w, first_value(s, true) over w, last_value(s) ignore nulls over w, nth_value(s, 2) over w from values (1, null), (2, 'b'), (3, null) t(n, s) window w as (order by n) order by n desc => ["b", "end", "b", "b", "b"]
grouping_id(a, b) from values (1, 2) t(a, b) group by grouping sets ((a), (b)) order by 1 desc => [2]
sha2('销', 256) = sha256('销'), sha2(null, 0), timestampdiff(ss, '2026-03-01', '2026-03-01 00:01:00') => [true, null, 60]
parse_url(u, 'HOST'), parse_url(u, 'PATH'), parse_url(u, 'FILE'), parse_url(u, 'PROTOCOL'), parse_url(u, 'REF'), parse_url(u, 'QUERY', 'id'), parse_url(u, 'QUERY', 'x') from values ('https://me@shop.example:8443/p?uid=1&id=7#top') t(u) => ["shop.example", "/p", "/p?uid=1&id=7", "https", "top", "7", null]
url_decode('%E9%94%80+a%2B'), url_encode('销 a+'), url_decode(null), parse_url('http://a.example', 'QUERY') => ["销 a+", "%E9%94%80+a%2B", null, null]
stack(2, 'paid', 1, 'sent') as (state, n) order by n => ["sent", null]
d > '9.5', d between '1' and '10.00', d in ('10'), nvl(n, '7'), 'x' = 1 from values (10.00, cast(null as int)) t(d, n) => [true, true, true, 7, null]
round(n / 8, 2), count(*) from values (1) t(n) group by round(n / 8, 2) => [0.13, 1]
explode(map('k', 1)) => ["k", 1]
posexplode(array('a')) => [0, "a"]
* from explode_outer(array()), posexplode_outer(array()) p, unnest(array(array(7))) u => [null, null, null, 7]
inline(array(named_struct('a', 1, 'b', 'x'))) => [1, "x"]
json_tuple('{"a":{"b":1}}', 'a', 'z') => ["{\"b\":1}", null]
`;

const cases = CASES.trim()
  .split("\n")
  .map((line) => line.split(" => "));

test.each(cases)("select %s", async (select, expected) => {
  expect((await rows(`select ${select}`))[0]).toEqual(JSON.parse(expected));
});

test("every function in the table has a case here", () => {
  const called = new Set(CASES.match(/\w+(?=\()/g));
  expect([...FUNCTIONS.keys(), ...GENERATORS.keys()].filter((name) => !called.has(name))).toEqual([]);
});
