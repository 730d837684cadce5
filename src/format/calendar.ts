export const DAY_MS = 86_400_000;

/** A day in the Gregorian calendar, extended backwards. */
export interface CalendarDay {
  /** Days since 1970-01-01. */
  readonly epochDay: number;
  readonly year: number;
  /** From 1. */
  readonly month: number;
  readonly day: number;
  /** From 1. */
  readonly yearDay: number;
  /** From 0, which is Sunday. */
  readonly weekday: number;
}

const DAYS_PER_400_YEARS = 146_097;
/** From 0000-03-01 to 1970-01-01. */
const EPOCH_SHIFT = 719_468;

export function calendarDay(epochDay: number): CalendarDay {
  // Years that begin in March end on their leap day, which makes every step below a division.
  const era = Math.floor((epochDay + EPOCH_SHIFT) / DAYS_PER_400_YEARS);
  const inEra = epochDay + EPOCH_SHIFT - era * DAYS_PER_400_YEARS;
  const century = ((4 * inEra + 3) / DAYS_PER_400_YEARS) | 0;
  const inCentury = inEra - ((century * DAYS_PER_400_YEARS) >> 2);
  const years = ((4 * inCentury + 3) / 1461) | 0;
  const sinceMarch = inCentury - ((years * 1461) >> 2);
  const months = ((5 * sinceMarch + 2) / 153) | 0;
  const nextYear = months >= 10;
  const year = (era * 400 + century * 100 + years + (nextYear ? 1 : 0)) | 0;
  const leap = year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0);
  return {
    epochDay,
    year,
    month: nextYear ? months - 9 : months + 3,
    day: sinceMarch - (((153 * months + 2) / 5) | 0) + 1,
    yearDay: nextYear ? sinceMarch - 305 : sinceMarch + (leap ? 61 : 60),
    weekday: (inEra + 3) % 7,
  };
}
