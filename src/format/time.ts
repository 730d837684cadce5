import { checkInteger, invalid, isObject } from "../common/check.ts";
import { calendarDay, DAY_MS } from "./calendar.ts";
import type { CompiledLayout, TimeFields } from "./layout_compiler.ts";

/** A `Date`, milliseconds since the epoch, or an object such as a `Temporal.Instant`. */
export type Time = Date | number | { readonly epochNanoseconds: bigint };

const ACTION = "append time";
/** The range of `Date` and of Temporal. */
const MAX_TIME = 8.64e15;

/**
 * The result of `splitTime`, reused by every call. It keeps the last date, because the next time is
 * usually on the same day.
 */
const fields: TimeFields = {
  date: /* @__PURE__ */ calendarDay(0),
  hour: 0,
  minute: 0,
  second: 0,
  nanos: 0,
  offsetMinutes: 0,
};

/** Checks a time and splits it. The result is valid until the next call. */
export function splitTime(
  time: Time,
  { isUtc }: CompiledLayout,
  offsetMinutes: number = ownOffsetOf(time),
): TimeFields {
  checkInteger(ACTION, "offsetMinutes", offsetMinutes, -1439, 1439);
  if (isUtc) offsetMinutes = 0;
  const exact = nanosOf(time);
  const millis = exact === undefined ? millisOf(time) : floorToMillis(exact);
  if (millis === undefined) {
    throw invalid(ACTION, "time", "a Date, a number or { epochNanoseconds: bigint }", time);
  }
  const extraNanos = exact === undefined ? 0 : Number(nanosPastMilli(exact));
  if (!(Math.abs(millis) <= MAX_TIME)) {
    throw invalid(ACTION, "time", "a valid time within the range of Date", millis, RangeError);
  }

  const local = millis + offsetMinutes * 60_000;
  const epochDay = Math.floor(local / DAY_MS) | 0;
  if (epochDay !== fields.date.epochDay) fields.date = calendarDay(epochDay);
  const inDay = (local - epochDay * DAY_MS) | 0;
  fields.hour = (inDay / 3_600_000) | 0;
  fields.minute = ((inDay / 60_000) | 0) % 60;
  fields.second = ((inDay / 1000) | 0) % 60;
  fields.nanos = (inDay % 1000) * 1_000_000 + extraNanos;
  fields.offsetMinutes = offsetMinutes;
  return fields;
}

/** Needs `layout.maxLength` bytes of room. */
export function writeTime(
  out: DataView,
  at: number,
  time: TimeFields,
  { steps }: CompiledLayout,
): number {
  for (let i = 0; i < steps.length; i++) at = steps[i](out, at, time);
  return at;
}

/** The whole milliseconds of any `Time`, which may be invalid, or undefined for another value. */
export function epochMillisOf(time: unknown): number | undefined {
  const exact = nanosOf(time);
  return exact === undefined ? millisOf(time) : floorToMillis(exact);
}

/** For fast paths: the milliseconds of a number or an ordinary `Date`, and otherwise `NaN`. */
export function plainMillisOf(time: unknown): number {
  if (typeof time === "number") return time;
  // A subclass may override `getTime`, which `toISOString` and the general path ignore.
  return time instanceof Date && !("epochNanoseconds" in time)
    ? Date.prototype.getTime.call(time)
    : NaN;
}

/** The offset of a `Temporal.ZonedDateTime`, and 0 for any other time. */
function ownOffsetOf(time: unknown): number {
  const nanos = isObject(time) && (time as { offsetNanoseconds?: unknown }).offsetNanoseconds;
  return typeof nanos === "number" ? Math.round(nanos / 6e10) : 0;
}

function nanosOf(time: unknown): bigint | undefined {
  const nanos = isObject(time) ? (time as { epochNanoseconds?: unknown }).epochNanoseconds : null;
  return typeof nanos === "bigint" ? nanos : undefined;
}

function nanosPastMilli(nanos: bigint): bigint {
  return (nanos % 1_000_000n + 1_000_000n) % 1_000_000n;
}

function floorToMillis(nanos: bigint): number {
  return Number((nanos - nanosPastMilli(nanos)) / 1_000_000n);
}

function millisOf(time: unknown): number | undefined {
  if (typeof time === "number") return Math.trunc(time);
  try {
    // Unlike `instanceof`, this knows the dates of other realms.
    return Date.prototype.getTime.call(time);
  } catch {
    return undefined;
  }
}
