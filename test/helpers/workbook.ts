import { strToU8, zipSync } from "fflate";

export const textCell = (value) => `t="inlineStr"><is><t>${value}</t></is>`;
export const numberCell = (value, style = 0) => `s="${style}"><v>${value}</v>`;

/** Each sheet is rows of cells, which start in column B of row 2. */
export function workbook(sheets, formats) {
  const each = (list, write) => list.map(write).join("");
  const names = Object.keys(sheets);
  const cell = (row) => (inside, at) => `<c r="${"BCDEF"[at]}${row}" ${inside}</c>`;
  const rows = (name) => each(sheets[name], (cells, at) => `<row r="${at + 2}">${each(cells, cell(at + 2))}</row>`);
  const RELATIONS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
  const files = {
    "xl/workbook.xml": `<workbook xmlns:r="${RELATIONS}"><sheets>${each(names, (name, at) => `<sheet name="${name}" sheetId="${at + 1}" r:id="r${at}"/>`)}</sheets></workbook>`,
    "xl/_rels/workbook.xml.rels": `<Relationships>${each(names, (_, at) => `<Relationship Id="r${at}" Type="${RELATIONS}/worksheet" Target="worksheets/s${at}.xml"/>`)}</Relationships>`,
    "xl/styles.xml": `<styleSheet><numFmts>${each(formats, (code, at) => `<numFmt numFmtId="${164 + at}" formatCode="${code}"/>`)}</numFmts><cellXfs>${each(formats, (_, at) => `<xf numFmtId="${164 + at}"/>`)}<xf numFmtId="14"/></cellXfs></styleSheet>`,
    ...Object.fromEntries(
      names.map((name, at) => [
        `xl/worksheets/s${at}.xml`,
        `<worksheet><sheetData>${rows(name)}</sheetData></worksheet>`,
      ]),
    ),
  };
  return Buffer.from(zipSync(Object.fromEntries(Object.entries(files).map(([name, xml]) => [name, strToU8(xml)]))));
}
