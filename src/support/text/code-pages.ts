/*
 * A file without a mark does not say its encoding. Our users save UTF-8 or GB18030, but much text in other code pages
 * is valid GB18030 too, and some GB18030 is valid UTF-8. These tests tell which reading makes sense.
 */

const COMMON_HANGUL =
  "가각간감값강같개객거건검것게결경계고공과관광교구국권그근금기길김까께꾸끝나난날남납내낼너널넣네년노느는능" +
  "니님닙다단달담답당대더데도독동되된두드들등디때떨라락랑래량러럭런럼레렉력련렬례로록론료루류르를름리림립링" +
  "마막만말매머먼메면명모목못무문물므미민밋및바박밖반받발방배버번벌법베벤변별병보복본봉부북분불붙브블비빈사" +
  "삭산살삼상새색생서석선설섬성세션소속손송수순술숫스습승시식신실심십써쓰아안않알압액야약양어억언업없었에엔" +
  "여역연열영예오온올옵와완외요용우운울움원월위유육율으은을음응의이익인일읽임입있자작잘잠장재저적전점접정제" +
  "젝조족존졸종주죽준줄중즈증지직진집징차착참창책처천철첫청체초총최추축출충취치친침카칸커컨컬케코콘쿠크큰클" +
  "키타탐탕태택터턴털테텍토통투트튼티팅파판패퍼페편평포폴표품풍프플피필하학한할함합항해했행허헤현형혜호혹홍" +
  "화확환활황회효후히";

/** Stray bytes look the same. */
export const WESTERN = "a Western code page, such as cp1252";

const decode = (bytes: Uint8Array, encoding: string): string | undefined => {
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes, { stream: true });
  } catch {
    return undefined;
  }
};
const outsideAscii = (text: string | undefined): string[] => text?.match(/[^\0-\x7f]/g) ?? [];
const share = (list: string[], test: (one: string) => boolean): number => list.filter(test).length / list.length;

/** Whether valid UTF-8 is really GB18030: 目录 reads as Ŀ¼, and 平台 as stray phonetic marks. */
export function isGarbledChinese(text: string): boolean {
  if (/[\u0800-\uffff]/.test(text)) return false;
  // An everyday Chinese character that is valid UTF-8 has the bytes C2–D7 and A1–BF.
  const couldBeChinese = (char: string): boolean => char < "\u0600" && (char.charCodeAt(0) & 0x3f) > 0x20;
  const words = text.match(/[a-z]*[^\0-\x7f«»¿¡](?:[a-z]|[^\0-\x7f«»¿¡])*/gi) ?? [];
  return outsideAscii(text).every(couldBeChinese) && share(words, isNaturalWord) <= 0.5;
}

/** Of one alphabet, or only signs such as ° and £. Rarer accented letters stand alone or among plain ones. */
function isNaturalWord(word: string): boolean {
  if (
    /^(?:[a-z\u00a0-\u00bf×÷]+|[\u00c0-\u00ff]+|[\u0100-\u017f]|[\u0386-\u03a9\u03ac-\u03ce]+|[\u0400-\u045f]+|[\u05d0-\u05ea]+)$/i.test(
      word,
    )
  )
    return true;
  return /^[a-z\u00c0-\u01b0]+$/i.test(word) && /[a-z]/i.test(word);
}

/** The code page that bytes which are not UTF-8 seem to be in, if that is not GB18030. */
export function foreignCodePage(bytes: Uint8Array): string | undefined {
  // Korean keeps to a few syllables, which Chinese read as Korean seldom hits. Two of them are enough if nothing contradicts them.
  const weigh = (char: string): number => (COMMON_HANGUL.includes(char) ? 3 : /[가-힣]/.test(char) ? -2 : -6);
  const korean = outsideAscii(decode(bytes, "euc-kr")).reduce((sum, char) => sum + weigh(char), 0);
  if (korean >= 6) return "cp949 (Korean)";

  const raw = Buffer.from(bytes).toString("latin1");
  // As GB18030 would split it. GB2312, which has the everyday characters, uses high bytes only.
  const characters = raw.match(/[\x81-\xfe](?:\d[\x81-\xfe]\d|[^\n])/g) ?? [];
  const everyday = share(characters, (char) => /^[\xa1-\xf7][\xa1-\xfe]$/.test(char) || char.length === 4);
  const japanese = outsideAscii(decode(bytes, "shift_jis"));
  const isJapanese = (char: string): boolean => /[\u3000-\u30ff\u4e00-\u9fff\uff01-\uff5e]/.test(char);
  if (everyday < 0.5 && japanese.length >= 2 && share(japanese, isJapanese) > 0.8 && !/[a-z][\xc0-\xff][a-z]/.test(raw))
    return "cp932 (Japanese)";

  const words = decode(bytes, "windows-1251")?.match(/[^\0-\x7f«»—–№\u00a0]+/g) ?? [];
  const isRussian = (word: string): boolean => /^[А-ЯЁ]?[а-яё]+$/.test(word) || /^[А-ЯЁ]+$/.test(word);
  const isSpeakable = (word: string): boolean => /^[А-ЯЁа-яё][а-яё]{3,}$/.test(word) && /[аеиоуыяАЕИОУ]/.test(word);
  if (share(words, isRussian) > 0.8 && words.some(isSpeakable)) return "cp1251 (Cyrillic)";
  // There, letters outside ASCII come one or two at a time, inside words.
  const isInWords =
    !/[\x80-\xff]{4}/.test(raw) &&
    share(raw.match(/.?[\x80-\xff]+.?/g) ?? [], (run) => /^[a-z].+[a-z]$/.test(run)) > 0.5;
  return everyday === 0 || (everyday < 0.7 && isInWords) ? WESTERN : undefined;
}
