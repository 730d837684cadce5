import { calendarDay, DAY_MS } from "./calendar.ts";
import { digitPair, digitQuad } from "./integer.ts";

export const ISO_TIME_LENGTH = 24;
/** The years 0 to 9999, which have four digits. */
export const MIN_ISO_TIME = -62_167_219_200_000;
export const MAX_ISO_TIME = 253_402_300_799_999;

/**
 * The most recently written date, as the words "YYYY", "-MM-" and "DDT". It is cached because a log
 * stays on one date for hours.
 */
const date = { start: Infinity, year: 0, month: 0, day: 0 };

/** Writes whole milliseconds as `toISOString()` would, in six stores. */
export function writeIsoTime(out: DataView, at: number, time: number): number {
  if (!(time >= date.start && time < date.start + DAY_MS)) moveToDateOf(time);
  const inDay = (time - date.start) | 0;
  const seconds = (inDay / 1000) | 0;
  const minutes = (seconds / 60) | 0;
  const hour = (minutes / 60) | 0;
  const hh = digitPair(hour);
  const mm = digitPair(minutes - hour * 60);
  const ss = digitPair(seconds - minutes * 60);
  out.setInt32(at, date.year, true);
  out.setInt32(at + 4, date.month, true);
  out.setInt32(at + 8, date.day | (hh << 24), true);
  out.setInt32(at + 12, (hh >> 8) | 0x3a00 | (mm << 16), true);
  out.setInt32(at + 16, 0x2e00003a | (ss << 8), true);
  out.setInt32(at + 20, (digitQuad(inDay - seconds * 1000) >> 8) | 0x5a000000, true);
  return at + ISO_TIME_LENGTH;
}

function moveToDateOf(time: number): void {
  const { epochDay, year, month, day } = calendarDay(Math.floor(time / DAY_MS));
  date.start = epochDay * DAY_MS;
  date.year = digitQuad(year);
  date.month = 0x2d00002d | (digitPair(month) << 8);
  date.day = 0x540000 | digitPair(day);
}
