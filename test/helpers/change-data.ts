// Writes the changes of a table (id, region, name, note, amount) as each producer would.
// A change is { before, after }, with null for the side that an insert or a delete lacks, or { truncates: true }.

const UNAVAILABLE = "__debezium_unavailable_value";
const keyOf = ({ id, region }) => ({ id, region });
const pick = (row, keep) => Object.fromEntries(Object.entries(row).filter(([name]) => keep(name)));
const isKey = (name) => name === "id" || name === "region";
const moves = ({ before, after }) => before && after && (before.id !== after.id || before.region !== after.region);
const changed = ({ before, after }, row) => pick(row, (name) => before[name] !== after[name]);
const kindOf = ({ before, after }, [insert, update, remove]) => (before ? (after ? update : remove) : insert);
/** A changed key as a delete and an insert. */
const split = (change) =>
  moves(change)
    ? [
        { before: change.before, after: null },
        { before: null, after: change.after },
      ]
    : [change];

export function base64Decimal(text) {
  const unscaled = BigInt(text.replace(".", ""));
  let bytes = 1;
  while (BigInt.asIntN(bytes * 8, unscaled) !== unscaled) bytes++;
  return Buffer.from(
    BigInt.asUintN(bytes * 8, unscaled)
      .toString(16)
      .padStart(bytes * 2, "0"),
    "hex",
  ).toString("base64");
}

/** Postgres leaves an unchanged large value out. */
const toasted = ({ before, after }) =>
  before && after?.note && before.note === after.note ? { ...after, note: UNAVAILABLE } : after;

const SCHEMA = [
  { field: "id", type: "int64" },
  ...["region", "name", "note"].map((field) => ({ field, type: "string" })),
  { field: "amount", type: "bytes", name: "org.apache.kafka.connect.data.Decimal", parameters: { scale: "2" } },
];

const debezium = (isWrapped) => (whole, table, position) => {
  const source = { db: "shop", table, lsn: position };
  const wrap = (payload, fields) => (isWrapped ? { schema: { type: "struct", fields }, payload } : payload);
  const event = (payload) => wrap({ source, ...payload }, [{ field: "after", type: "struct", fields: SCHEMA }]);
  if (whole.truncates) return [{ value: event({ op: "t" }) }];
  return split(whole).flatMap((change) => {
    const row = change.after ?? change.before;
    const [key, after] = [wrap(keyOf(row), []), toasted(change)];
    const amount = after?.amount && isWrapped ? base64Decimal(after.amount) : after?.amount;
    const value = event({
      op: kindOf(change, "cud"),
      before: after ? null : keyOf(row),
      after: after && { ...after, amount },
    });
    return [{ row, key, value }, ...(after ? [] : [{ row, key, value: null }])];
  });
};

const flattened = (rewritesDeletes) => (whole, table) =>
  split(whole).flatMap((change) => {
    const row = change.after ?? change.before;
    const key = keyOf(row);
    if (change.after)
      return [
        { row, key, value: { ...toasted(change), ...(rewritesDeletes && { __deleted: "false", __table: table }) } },
      ];
    const rewritten = rewritesDeletes ? [{ row, key, value: { ...key, __deleted: "true", __table: table } }] : [];
    return [...rewritten, { row, key, value: null }];
  });

const asText = (row) =>
  Object.fromEntries(Object.entries(row).map(([name, value]) => [name, value === null ? null : String(value)]));
const MYSQL_TYPES = { id: "bigint", region: "varchar(8)", name: "varchar(20)", note: "text", amount: "decimal(12,2)" };

const canal = (isTiCdc) => (whole, table, position) => {
  const head = {
    database: "shop",
    table,
    pkNames: ["id", "region"],
    ...(isTiCdc && { _tidb: { commitTs: position } }),
  };
  if (whole.truncates) return [{ value: { ...head, isDdl: true, type: "TRUNCATE", data: null } }];
  return (isTiCdc ? split(whole) : [whole]).map((change) => {
    const row = change.after ?? change.before;
    const old =
      change.before && change.after ? [asText(isTiCdc ? change.before : changed(change, change.before))] : null;
    const type = kindOf(change, ["INSERT", "UPDATE", "DELETE"]);
    return { row, value: { ...head, isDdl: false, type, mysqlType: MYSQL_TYPES, data: [asText(row)], old } };
  });
};

/** `minimal` is binlog_row_image=MINIMAL, and `no nulls` is output_nulls=false. */
const maxwell = (mode) => (change, table) => {
  const { before, after } = change;
  const row = after ?? before;
  const isCut = mode === "minimal" && before && !moves(change);
  const data = pick(row, (name) =>
    isCut ? isKey(name) || (after && before[name] !== after[name]) : mode !== "no nulls" || row[name] !== null,
  );
  const old = before && after && !isCut ? changed(change, before) : undefined;
  const type = kindOf(change, ["insert", "update", "delete"]);
  return [
    {
      row,
      key: { database: "shop", table, "pk.id": row.id, "pk.region": row.region },
      value: { database: "shop", table, type, ts: 1, data, old },
    },
  ];
};

function goldengate(change, table, position) {
  const head = { table: `shop.${table}`, pos: String(position).padStart(20, "0"), primary_keys: ["id", "region"] };
  if (change.truncates) return [{ value: { ...head, op_type: "T" } }];
  const { before, after } = change;
  const sides = {
    before: before ? (moves(change) ? before : keyOf(before)) : undefined,
    after: after ? (before ? { ...keyOf(after), ...changed(change, after) } : after) : undefined,
  };
  return [{ row: after ?? before, value: { ...head, op_type: kindOf(change, "IUD"), ...sides } }];
}

/** `hasPosition`: one record can be sent again by itself, and not only with all that followed it. */
export const PRODUCERS = {
  "Debezium with a schema": { write: debezium(true), truncates: true, hasPosition: true },
  "bare Debezium": { write: debezium(false), truncates: true, hasPosition: true },
  "flattened Debezium": { write: flattened(true) },
  "flattened Debezium with tombstones only": { write: flattened(false), oneTable: true },
  Canal: { write: canal(false), truncates: true, batches: true },
  TiCDC: { write: canal(true), truncates: true, hasPosition: true },
  Maxwell: { write: maxwell("full") },
  "Maxwell with minimal rows": { write: maxwell("minimal") },
  "Maxwell without nulls": { write: maxwell("no nulls") },
  GoldenGate: { write: goldengate, truncates: true, hasPosition: true },
  "keyed messages": {
    write: (whole) =>
      split(whole).map(({ before, after }) => ({ row: after ?? before, key: keyOf(after ?? before), value: after })),
    oneTable: true,
  },
};
