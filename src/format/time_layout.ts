/**
 * The usual layouts for `Buffer.appendTime`. A layout spells out Go's reference time,
 * `Mon Jan 2 15:04:05 MST 2006`, in the wanted form. A pattern such as `"YYYY-MM-DD"` is not a
 * layout: write `"2006-01-02"`.
 *
 * @example
 * ```ts
 * import { Buffer, TimeLayout } from "@x/pool";
 *
 * const buffer = new Buffer();
 * console.log(buffer.appendTime(0, TimeLayout.HTTP).toString()); // Thu, 01 Jan 1970 00:00:00 GMT
 * buffer.free();
 * ```
 */
export const TimeLayout = {
  /** The default: what `toISOString()` gives, with an offset in place of `Z` if there is one. */
  ISO: "2006-01-02T15:04:05.000Z07:00",
  /** The `Date` header. It is always in GMT, whatever the offset. */
  HTTP: "Mon, 02 Jan 2006 15:04:05 GMT",
  /** The time in Apache and nginx access logs. */
  CommonLog: "02/Jan/2006:15:04:05 -0700",
  /** C's `asctime`. */
  ANSIC: "Mon Jan _2 15:04:05 2006",
  /** Unix `date`. */
  UnixDate: "Mon Jan _2 15:04:05 MST 2006",
  /** The format of `Time#to_s` in Ruby 1.8. */
  RubyDate: "Mon Jan 02 15:04:05 -0700 2006",
  /** Early mail. */
  RFC822: "02 Jan 06 15:04 MST",
  /** Early mail, with a numeric zone. */
  RFC822Z: "02 Jan 06 15:04 -0700",
  /** Usenet. */
  RFC850: "Monday, 02-Jan-06 15:04:05 MST",
  /** Mail. */
  RFC1123: "Mon, 02 Jan 2006 15:04:05 MST",
  /** Mail, with a numeric zone. */
  RFC1123Z: "Mon, 02 Jan 2006 15:04:05 -0700",
  /** Internet time, to the second. */
  RFC3339: "2006-01-02T15:04:05Z07:00",
  /** Internet time, to the nanosecond, without trailing zeros. */
  RFC3339Nano: "2006-01-02T15:04:05.999999999Z07:00",
  /** A twelve-hour clock. */
  Kitchen: "3:04PM",
  /** Syslog. */
  Stamp: "Jan _2 15:04:05",
  /** Syslog, to the millisecond. */
  StampMilli: "Jan _2 15:04:05.000",
  /** Syslog, to the microsecond. */
  StampMicro: "Jan _2 15:04:05.000000",
  /** Syslog, to the nanosecond. */
  StampNano: "Jan _2 15:04:05.000000000",
  /** Date and time, as SQL has them. */
  DateTime: "2006-01-02 15:04:05",
  /** The date alone. */
  DateOnly: "2006-01-02",
  /** The time alone. */
  TimeOnly: "15:04:05",
} as const;
