import fc from "fast-check";
import { describe, expect, test, vi } from "vitest";

const TOKEN = "eyJhbGciOiJIUzI1NiJ9.eyJ1c2VySWQiOjd9.c2lnbmF0dXJlLW9mLXRoZS10ZXN0LXRva2Vu";
const SIGNATURE = TOKEN.split(".")[2];

/** A redactor that knows these secrets and no others. */
async function knowing(...secrets) {
  vi.resetModules();
  const redactor = await import("../../../src/support/secrets/redact.ts");
  for (const secret of secrets) redactor.rememberSecret(secret);
  const streamed = (text, sizes) => {
    const stream = new redactor.StreamRedactor();
    let output = "";
    for (let [at, part] = [0, 0]; at < text.length; part++) {
      const size = sizes[part % sizes.length];
      output += stream.push(text.slice(at, at + size));
      at += size;
    }
    return output + stream.flush();
  };
  return { ...redactor, streamed };
}

const URL_START = "jdbc:clickzetta://a.b/w?username=u&";
const MASKED = [
  [`**${URL_START}password=abc**.`, `**${URL_START}password=*****.`],
  [`${URL_START}password=你的密码然后点击保存`, `${URL_START}password=***然后点击保存`],
  [`${URL_START}password=你的密码，注意不要删除。`, `${URL_START}password=***，注意不要删除。`],
  [`${URL_START}password=abc123然后执行`, `${URL_START}password=***然后执行`],
  [`Use ${URL_START}password=p%40ss.`, `Use ${URL_START}password=***.`],
  [`[link](${URL_START}password=p&schema=s)`, `[link](${URL_START}password=***&schema=s)`],
  [
    `UPDATE c SET u='${URL_START}password=p',on=false;TRUNCATE TABLE jobs`,
    `UPDATE c SET u='${URL_START}password=***',on=false;TRUNCATE TABLE jobs`,
  ],
  ["`wss://h/?X-ClickZetta-Token=abc`，请保管", "`wss://h/?X-ClickZetta-Token=***`，请保管"],
  ["MAP('kafka.sasl.password', 'it''s a; p\\'w', 'a', 'b')", "MAP('kafka.sasl.password', '***', 'a', 'b')"],
  ['{"kafka.sasl.password": "pw"}', '{"kafka.sasl.password": "***"}'],
  ["sasl.password=pw\nsasl.username=u", "sasl.password=***\nsasl.username=u"],
  ...[`"`, `\\"`, `\\'`, `''`].map((quote) =>
    ["pw-1", "***"].map((value) => `'sasl.jaas.config', 'Plain required password=${quote}${value}${quote};')`),
  ),
  ["TYPE oss ACCESS_KEY='k/+1' ACCESS_ID='id'", "TYPE oss ACCESS_KEY='***' ACCESS_ID='id'"],
  ["SECRET_KEY = 'cut short", "SECRET_KEY = '*** short"],
  ["SELECT 'password='x;DROP TABLE t;--'", "SELECT 'password='***;DROP TABLE t;--'"],
  [`you sent ${TOKEN}.`, "you sent ***."],
  [`bad token ${TOKEN.slice(0, 40)}...`, "bad token ***..."],
  [`it ends in ...${SIGNATURE}, see`, "it ends in ...***, see"],
  ["the password is test, 密码：123456。", "the password is ***, 密码：***。"],
  ["http://bob:123456@proxy", "http://bob:***@proxy"],
  ["login as bob with admin123.", "login as bob with ***."],
  ["xS3cr3t!pwx", "x***x"],
];
const UNCHANGED = [
  "在URL后面加&password=即可连接，&password=的值要编码，?password=参数是必填的",
  "UPDATE u SET reset_password='Y' WHERE has_password = 'false' AND use_access_key = '1'",
  `url = f"${URL_START}password={pwd}";print(url)`,
  `url = "${URL_START}password=" + pwd + "&schema=s"`,
  ...["<password>", `\${CZ_PASSWORD}`, "$PW", "%s", "***", "YOUR_PASSWORD"].map((one) => `${URL_START}password=${one}`),
  "ACCESS_KEY='<your key>' password=''",
  "SELECT 'password='; DROP TABLE t; SELECT 'x'",
  "UPDATE t SET a='my password=',on=false,b='x'",
  "test-1 /tmp/test/a.json latest DROP TABLE test",
  "123456.78 and 123456 rows, conv-9912345600",
  "/data/admin123/x admin123.orders admin123-2 my_admin123",
  "The password must be changed. password=pwd",
];

describe("text", async () => {
  const { redact, streamed } = await knowing(TOKEN, "test", "123456", "admin123", "S3cr3t!pw");
  const everyWay = (text) => [redact(text), ...[1, 2, 3, 4, 7].map((size) => streamed(text, [size]))];

  test.each(MASKED)("loses its secret and nothing else, whole or streamed: %s", (text, expected) => {
    expect([...new Set(everyWay(text))]).toEqual([expected]);
    expect(redact(expected)).toBe(expected);
  });

  test.each(UNCHANGED)("stays as it is: %s", (text) => expect([...new Set(everyWay(text))]).toEqual([text]));

  const sizes = fc.array(fc.integer({ min: 1, max: 12 }), { minLength: 1 });
  const joined = (...pieces) =>
    fc.array(fc.oneof(...pieces), { maxLength: 30, size: "max" }).map((parts) => parts.join(""));

  test("without a secret comes out unchanged, however it is split", () => {
    const nearMisses = fc.constantFrom(" eyJhbGciOi ", " test ", " 123456.78 ", " admin12 ", " password ", "'", "=");
    const text = joined(fc.string({ unit: "grapheme" }), fc.string(), nearMisses).filter(
      (one) => !/password\W*(test|123456|=)/.test(one),
    );
    fc.assert(fc.property(text, sizes, (one, by) => void expect([redact(one), streamed(one, by)]).toEqual([one, one])));
  });

  test("comes out of a stream as it does whole", () => {
    const pieces = `&password= password= ACCESS_KEY 'kafka.sasl.password' = , ' " \\ ; . - / x 密 ， test admin123 S3cr3t!pw drop { }`;
    const text = joined(fc.constantFrom(...pieces.split(" "), " ", "\n", ` ${TOKEN}`, ` ${SIGNATURE}`));
    fc.assert(
      fc.property(text, sizes, (one, by) => void expect(streamed(one, by)).toBe(redact(one))),
      { numRuns: 3 * fc.readConfigureGlobal().numRuns },
    );
  });

  test("holds no secret, however the secret is spelt and the text is split", async () => {
    const unit = fc.constantFrom(..."ABCDEFGH0123'\"\\+/=&密");
    const secrets = fc.string({ unit, minLength: 8, maxLength: 60, size: "max" }).filter((one) => /\D/.test(one));
    await fc.assert(
      fc.asyncProperty(secrets, sizes, async (secret, by) => {
        const fresh = await knowing(secret);
        for (const spelling of [secret, encodeURIComponent(secret), JSON.stringify(secret).slice(1, -1)]) {
          const text = `see ${spelling} here`;
          for (const output of [fresh.streamed(text, by), fresh.redactJson({ nested: [text] }).nested[0]])
            expect(output).toBe("see *** here");
        }
      }),
      { numRuns: Math.ceil(fc.readConfigureGlobal().numRuns / 3) },
    );
  });
});

test("a stream passes ordinary words on at once", async () => {
  const stream = new (await knowing(TOKEN)).StreamRedactor();
  const words = ["The", " table", " was", " made."];
  expect(words.map((word) => stream.push(word))).toEqual(words);
});

test("a result keeps its ids and paths, and says when it was masked", async () => {
  const { redactResult, MASKED_WARNING } = await knowing("admin123", 's3cr"et-value');
  const plain = { request_id: "admin123", content_file: "admin123", admin123: 1, warnings: [] };
  expect(redactResult(plain)).toBe(plain);
  expect(redactResult({ ...plain, rows: [['s3cr"et-value']] })).toEqual({
    ...plain,
    rows: [["***"]],
    warnings: [MASKED_WARNING],
  });
});

test("a tool's argument is masked by its name", async () => {
  const { redactArguments } = await knowing();
  const given = { options: { "kafka.sasl.password": "a b", accessKey: "k", password_file: "/p", key: "id" } };
  expect(redactArguments(given).options).toEqual({ ...given.options, "kafka.sasl.password": "***", accessKey: "***" });
});
