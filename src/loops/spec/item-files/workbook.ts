import { strFromU8, unzipSync } from "fflate";
import readSheets from "read-excel-file/node";
import { badInput, Failure, messageOf } from "../../../support/failure.ts";
import { MAX_ANSWER_BYTES } from "../../../support/limits.ts";
import { DAY_MS } from "../../../support/parsing/instant.ts";
import { isRecord } from "../../../support/parsing/json.ts";
import { tooLarge } from "../../../support/text/text.ts";
import { isDateFormat, showDate, showNumber } from "./cell-formats.ts";
import type { Row } from "./table.ts";

/** Excel's "system date" format, which `showDate` writes as ISO. */
const ISO_FORMAT = "[$-F800]yyyy";

type Attributes = Record<string, string | undefined>;
/** The text of one file in the workbook, which is a zip. */
type ReadZipEntry = (name: string) => string;

export interface SheetOptions {
  /** Numbers keep all their digits and dates are ISO, whatever the sheet shows. Leading zeros are kept. */
  isExact?: boolean;
  /** How the user names another sheet. */
  sheetSetting?: string;
}

/** A sheet's rows, with each cell as the sheet shows it. */
export async function readWorkbook(
  bytes: Buffer,
  path: string,
  wanted: string | undefined,
  warn: (message: string) => void,
  { isExact, sheetSetting = "itemsSheet" }: SheetOptions = {},
): Promise<Row[]> {
  const { part, sheets } = await open(bytes, path);
  const tabs = elements(part("xl/workbook.xml"), "sheet");
  const shown = sheets.filter(({ data }, at) => data.length > 0 && !/hidden/i.test(tabs[at]?.state ?? ""));
  const sheet = wanted === undefined ? (shown[0] ?? sheets[0]) : sheets.find((one) => one.sheet === wanted);
  if (!sheet) throw badInput(`${path} has no sheet "${wanted}". It has: ${sheets.map((one) => one.sheet).join(", ")}`);
  if (wanted === undefined && shown.length > 1)
    warn(`${path} has ${shown.length} sheets, and only "${sheet.sheet}" is read. ${sheetSetting} chooses the sheet`);

  const links = elements(part("xl/_rels/workbook.xml.rels"), "Relationship");
  const target = links.find(({ Id }) => Id === tabs[sheets.indexOf(sheet)]?.id)?.Target ?? "";
  const xml = part(target.startsWith("/") ? target.slice(1) : `xl/${target}`);
  const hidden = elements(xml, "row").filter((row) => /^(1|true)$/.test(row.hidden ?? "")).length;
  if (hidden > 0) warn(`${hidden} rows of ${path} are hidden or filtered out, but they are read too`);

  // read-excel-file gives the values, but not the formats that turn 7 into 007, nor a formula's error.
  const formats = formatsByStyle(part("xl/styles.xml"));
  const dayZero = /date1904="(1|true)"/.test(part("xl/workbook.xml")) ? Date.UTC(1904, 0, 1) : Date.UTC(1899, 11, 30);
  const cells = new Map(elements(xml, "c").map((cell) => [cell.r, cell]));
  const unsaved = [...cells.values()].find(
    ({ inside = "" }) => /<(\w+:)?f[ >/]/.test(inside) && !/<(\w+:)?v>[^<]/.test(inside),
  );
  if (unsaved && unsaved.t !== "str")
    throw badInput(`${path}: the formula in ${unsaved.r} has no saved value`, "Open the workbook and save it again.");
  const rows = sheet.data.map((values, row) => ({
    line: row + 1,
    cells: values.map((value, column) => {
      const cell = cells.get(`${columnLetters(column)}${row + 1}`);
      if (cell?.t === "e") return /#[^<]*/.exec(cell.inside ?? "")?.[0] ?? "#VALUE!";
      const format = formats[Number(cell?.s ?? 0)];
      return show(value, isExact ? exactFormat(value, format) : format, dayZero);
    }),
  }));
  // A table need not start in column A.
  const margin = Math.max(0, rows[0]?.cells.findIndex((_, at) => rows.some(({ cells }) => cells[at])) ?? 0);
  return rows.map(({ line, cells }) => ({ line, cells: cells.slice(margin) }));
}

async function open(
  bytes: Buffer,
  path: string,
): Promise<{ part: ReadZipEntry; sheets: { sheet: string; data: unknown[][] }[] }> {
  try {
    let unpacked = 0;
    const files = unzipSync(bytes, {
      filter: ({ name, originalSize }) => {
        unpacked += originalSize;
        if (unpacked > MAX_ANSWER_BYTES) throw tooLarge(`${path}, unpacked,`, MAX_ANSWER_BYTES);
        return /\.(xml|rels)$/.test(name);
      },
    });
    const sheets = await readSheets(bytes, { parseNumber: (digits) => ({ digits }) });
    return { part: (name) => strFromU8(files[name] ?? new Uint8Array()), sheets };
  } catch (error) {
    if (error instanceof Failure) throw error;
    throw badInput(
      `${path} is not a readable .xlsx workbook: ${messageOf(error)}`,
      "Save it again as .xlsx without a password, or as .csv.",
    );
  }
}

function exactFormat(value: unknown, format = ""): string | undefined {
  if (!isDateFormat(format))
    return /^0+$/.test(format) && isRecord(value) && /^\d+$/.test(`${value.digits}`) ? format : undefined;
  if (!/[yd]/i.test(format)) return "hh:mm:ss";
  return /^yyyymm(dd)?$/i.test(format) ? format : ISO_FORMAT;
}

function show(value: unknown, format: string | undefined, dayZero: number): string {
  if (value instanceof Date) return showDate(value, format);
  if (typeof value === "boolean") return value ? "TRUE" : "FALSE";
  if (!isRecord(value)) return String(value ?? "").trim();
  // read-excel-file takes some dates for numbers, such as those in the format yyyymmdd.
  if (isDateFormat(format)) return showDate(new Date(dayZero + Number(value.digits) * DAY_MS), format);
  return showNumber(String(value.digits), format);
}

/** Built-in formats of dates follow the reader's language, so only these few are the same for everyone. */
const BUILT_IN_FORMATS: Attributes = { 1: "0", 2: "0.00", 20: "h:mm", 21: "h:mm:ss" };

function formatsByStyle(styles: string): (string | undefined)[] {
  const custom = new Map(elements(styles, "numFmt").map(({ numFmtId, formatCode }) => [numFmtId, formatCode]));
  return elements(elements(styles, "cellXfs")[0]?.inside ?? "", "xf").map(({ numFmtId = "0" }) =>
    (custom.get(numFmtId) ?? BUILT_IN_FORMATS[numFmtId])?.replaceAll("&quot;", '"'),
  );
}

/** Each element of that name, as its attributes and what is `inside` it. Prefixes are dropped. */
function elements(xml: string, name: string): Attributes[] {
  const element = new RegExp(`<((?:\\w+:)?${name})(\\s[^>]*?)?(?:/>|>(.*?)</\\1>)`, "gs");
  return [...xml.matchAll(element)].map(([, , attributes = "", inside]) => ({
    ...Object.fromEntries([...attributes.matchAll(/(\w+)=(["'])(.*?)\2/g)].map(([, key, , value]) => [key, value])),
    inside,
  }));
}

function columnLetters(index: number): string {
  return (index >= 26 ? columnLetters(Math.floor(index / 26) - 1) : "") + String.fromCharCode(65 + (index % 26));
}
