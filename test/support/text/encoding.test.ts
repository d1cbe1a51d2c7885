import { join } from "node:path";
import { expect, test } from "vitest";
import { decodeText } from "../../../src/support/text/encoding.ts";
import { streamText } from "../../../src/support/text/text.ts";
import { scratch } from "../../helpers/commands.ts";

test.each([
  ["目录 orders", "c4bfc2bc206f7264657273"],
  ["平台", "c6bdcca8"],
  ["系统,1", "cfb5cdb32c31"],
  ["店铺,北京", "b5eac6cc2cb1b1bea9"],
  ["臺灣門市,訂單", "c55f9eb3e954cad02cd38686ce"],
  ["笑😀", "d0a69439fc36"],
])("GB18030 %s is read, even where it is valid UTF-8 too", (text, hex) => {
  expect(decodeText(Buffer.from(hex, "hex"), "a.csv")).toBe(text);
});

test.each(["café", "c = 'é'", "[äöü]", "5° £3 m²", "«да»", "έναντι", "Sơn", "ş"])("UTF-8 %s stays as it is", (text) => {
  expect(decodeText(Buffer.from(text), "a.csv")).toBe(text);
});

test.each([
  ["город,Москва", "cp1251", "e3eef0eee42ccceef1eae2e0"],
  ["店舗,東京", "cp932", "935895dc2c938c8b9e"],
  ["こんにちは", "cp932", "82b182f182c982bf82cd"],
  ["서울,부산", "cp949", "bcadbfef2cbacebbea"],
  ["주문 목록", "cp949", "c1d6b9ae20b8f1b7cf"],
  ["Müller", "cp1252", "4dfc6c6c6572"],
])("%s in %s is refused, with its encoding as the cause", (_, codePage, hex) => {
  expect(() => decodeText(Buffer.from(hex, "hex"), "a.csv")).toThrow(codePage);
});

test("a file that is read in parts is refused too", async () => {
  const path = join(scratch({ "a.jsonl": Buffer.from("bcadbfef2cbacebbea", "hex") }), "a.jsonl");
  await expect(streamText(path).next()).rejects.toThrow("cp949");
});
