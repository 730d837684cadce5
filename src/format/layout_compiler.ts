import type { CalendarDay } from "./calendar.ts";
import { digitPair, trimFraction, writeEight, writeInteger } from "./integer.ts";
import { checkLayout } from "./layout_check.ts";
import { encoder } from "./text.ts";

/** A local time, split for formatting. */
export interface TimeFields {
  date: CalendarDay;
  hour: number;
  minute: number;
  second: number;
  nanos: number;
  offsetMinutes: number;
}

/** Writes one part of a layout, and returns the position after it. */
type Step = (out: DataView, at: number, time: TimeFields) => number;

export interface CompiledLayout {
  readonly steps: readonly Step[];
  /** The room that the steps may write to. */
  readonly maxLength: number;
  /** Whether the layout names UTC in plain text, as HTTP's does, so that no offset may apply. */
  readonly isUtc: boolean;
}

/** No placeholder writes further than this. */
const MAX_STEP_LENGTH = 10;
const MAX_CACHED_LAYOUTS = 64;
const MAX_CACHED_LAYOUT_LENGTH = 256;

const PLACEHOLDER =
  /(January|Jan(?![a-z])|Monday|Mon(?![a-z])|MST|PM|pm|2006|002|0[1-6]|15|__2|_2(?!006)|[1-5]|[-Z]07(?:0000|:00:00|00|:00)?|[.,](?:0+|9+)(?!\d))/;
const UTC_LABEL = /\b(?:GMT|UTC)\b(?![+-])|\dZ$/;
const ZONE = /MST|[-Z]07/;
const MONTHS =
  "January February March April May June July August September October November December";
const WEEKDAYS = "Sunday Monday Tuesday Wednesday Thursday Friday Saturday";
const ZERO = 0x30;
const SPACE = 0x20;

const cache = /* @__PURE__ */ new Map<string, CompiledLayout>();

export function compileLayout(layout: string): CompiledLayout {
  let compiled = cache.get(layout);
  if (compiled !== undefined) return compiled;

  const steps: Step[] = [];
  let maxLength = 0;
  // Splitting on a capture leaves literal text at even indexes and placeholders at odd ones.
  const parts = layout.split(PLACEHOLDER);
  checkLayout(layout, parts);
  parts.forEach((part, index) => {
    if (part === "") return;
    steps.push(index % 2 === 0 ? literal(part) : placeholder(part));
    maxLength += index % 2 === 0 ? 3 * part.length : MAX_STEP_LENGTH;
  });
  compiled = { steps, maxLength, isUtc: UTC_LABEL.test(layout) && !ZONE.test(layout) };
  if (layout.length <= MAX_CACHED_LAYOUT_LENGTH) {
    if (cache.size === MAX_CACHED_LAYOUTS) cache.delete(cache.keys().next().value!);
    cache.set(layout, compiled);
  }
  return compiled;
}

function placeholder(token: string): Step {
  switch (token) {
    case "2006":
      return (out, at, { date: { year } }) => {
        if (year < 0) out.setUint8(at++, 0x2d);
        return writePadded(out, at, Math.abs(year), 4, ZERO);
      };
    case "06":
      return (out, at, { date }) => writePair(out, at, Math.abs(date.year) % 100);
    case "January":
    case "Jan":
      return name(MONTHS, token === "Jan", (time) => time.date.month - 1);
    case "Monday":
    case "Mon":
      return name(WEEKDAYS, token === "Mon", (time) => time.date.weekday);
    case "PM":
    case "pm":
      return name(token === "PM" ? "AM PM" : "am pm", false, (time) => time.hour < 12 ? 0 : 1);
    case "1":
    case "01":
      return number(token, (time) => time.date.month);
    case "2":
    case "02":
    case "_2":
      return number(token, (time) => time.date.day);
    case "002":
    case "__2":
      return number(token, (time) => time.date.yearDay);
    case "15":
      return (out, at, time) => writePair(out, at, time.hour);
    case "3":
    case "03":
      return number(token, (time) => time.hour % 12 || 12);
    case "4":
    case "04":
      return number(token, (time) => time.minute);
    case "5":
    case "05":
      return number(token, (time) => time.second);
    case "MST":
      return zone("-0700", literal("UTC"));
    default:
      if (token[0] === "Z") return zone(token, literal("Z"));
      return token[0] === "-" ? zone(token) : fraction(token);
  }
}

function literal(text: string): Step {
  const bytes = encoder.encode(text);
  return (out, at) => {
    for (let i = 0; i < bytes.length; i++) out.setUint8(at++, bytes[i]);
    return at;
  };
}

function name(names: string, short: boolean, indexOf: (time: TimeFields) => number): Step {
  const steps = names.split(" ").map((name) => literal(short ? name.slice(0, 3) : name));
  return (out, at, time) => steps[indexOf(time)](out, at, time);
}

function number(token: string, valueOf: (time: TimeFields) => number): Step {
  const width = token.length;
  const pad = token[0] === "_" ? SPACE : ZERO;
  return width === 2 && pad === ZERO
    ? (out, at, time) => writePair(out, at, valueOf(time))
    : (out, at, time) => writePadded(out, at, valueOf(time), width, pad);
}

function fraction(token: string): Step {
  const separator = token.charCodeAt(0);
  const digits = Math.min(token.length - 1, 9);
  const trimmed = token[1] === "9";
  return (out, at, { nanos }) => {
    out.setUint8(at, separator);
    out.setUint8(at + 1, ZERO + ((nanos / 1e8) | 0));
    writeEight(out, at + 2, nanos % 1e8);
    return trimmed ? trimFraction(out, at, at + 1 + digits) : at + 1 + digits;
  };
}

function zone(token: string, utc?: Step): Step {
  const colons = token.includes(":");
  const parts = (token.replaceAll(":", "").length - 1) / 2;
  return (out, at, time) => {
    if (time.offsetMinutes === 0 && utc !== undefined) return utc(out, at, time);
    const offset = Math.abs(time.offsetMinutes);
    out.setUint8(at, time.offsetMinutes < 0 ? 0x2d : 0x2b);
    at = writePair(out, at + 1, (offset / 60) | 0);
    for (let part = 1; part < parts; part++) {
      if (colons) out.setUint8(at++, 0x3a);
      at = writePair(out, at, part === 1 ? offset % 60 : 0);
    }
    return at;
  };
}

function writePair(out: DataView, at: number, value: number): number {
  out.setUint16(at, digitPair(value), true);
  return at + 2;
}

function writePadded(out: DataView, at: number, value: number, width: number, pad: number): number {
  for (let bound = 10; width > 1; width--, bound *= 10) {
    if (value < bound) out.setUint8(at++, pad);
  }
  return writeInteger(out, at, value);
}
