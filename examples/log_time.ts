// The times in access logs, as milliseconds since the epoch.

const MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split(" ");
const CLOCK = String.raw`(?<hour>[01]\d|2[0-3]):(?<minute>[0-5]\d):(?<second>[0-5]\d)` +
  String.raw`(?:[.,](?<fraction>\d+))?`;
const ZONE = String.raw` ?(?<zone>Z|UTC|GMT|[+-](?:[01]\d|2[0-3])(?::?[0-5]\d)?)?`;
const FORMS = [
  String.raw`(?<day>\d\d?)/(?<month>[a-z]{3})/(?<year>\d{4}):`,
  String.raw`(?<year>\d{4})-(?<month>\d\d)-(?<day>\d\d)[T ]`,
].map((date) => new RegExp(`^${date}${CLOCK}${ZONE}$`, "i"));

/** Reads Apache's form or ISO 8601. Throws a `SyntaxError` for anything else. */
export function parseTime(text: string): number {
  const refuse = (reason: string): never => {
    throw new SyntaxError(`the time ${JSON.stringify(text.slice(0, 40))} ${reason}`);
  };
  const parts = (FORMS[0].exec(text) ?? FORMS[1].exec(text))?.groups ?? refuse("is not valid");
  const { year, day, hour, minute, second, fraction = "", zone } = parts;
  const month = Number(parts.month) - 1 >= 0
    ? Number(parts.month) - 1
    : MONTHS.indexOf(parts.month.toLowerCase());
  const date = new Date(0);
  date.setUTCFullYear(+year, month, +day);
  if (date.getUTCMonth() !== month) refuse("is not valid");
  if (zone === undefined) refuse("has no zone: log it with one, such as Z or +0100");
  const digits = zone.replace(/\D/g, "");
  const offset = (zone[0] === "-" ? -1 : 1) * (+digits.slice(0, 2) * 60 + +digits.slice(2));
  return date.setUTCHours(+hour, +minute - offset, +second, +fraction.padEnd(3, "0").slice(0, 3));
}

/** The length of a time such as `04/Mar/2024:09:15:00 +0000`. */
export const USUAL_TIME_LENGTH = 26;
const USUAL_TIME = /^\d\d\/\w{3}\/\d{4}:\d\d:\d\d:\d\d [+-]\d{4}$/;

/** The hour of the last usual time, as the text around its minutes and seconds. */
const last = { before: "?", after: "?", start: NaN };

/** Reads the time at `line[at]` if it has the usual form, and gives NaN if not. */
export function parseUsualTime(line: string, at: number): number {
  if (line.slice(at, at + 15) !== last.before || line.slice(at + 20, at + 26) !== last.after) {
    const text = line.slice(at, at + USUAL_TIME_LENGTH);
    if (!USUAL_TIME.test(text)) return NaN;
    const time = parseTime(text);
    last.before = text.slice(0, 15);
    last.after = text.slice(20);
    last.start = time - millisInHour(line, at);
  }
  return last.start + millisInHour(line, at);
}

function millisInHour(line: string, at: number): number {
  if (line.charCodeAt(at + 17) !== 0x3a) return NaN;
  return (upTo59(line, at + 15) * 60 + upTo59(line, at + 18)) * 1000;
}

function upTo59(line: string, at: number): number {
  const tens = line.charCodeAt(at) - 0x30;
  const ones = line.charCodeAt(at + 1) - 0x30;
  return tens >= 0 && tens <= 5 && ones >= 0 && ones <= 9 ? 10 * tens + ones : NaN;
}
