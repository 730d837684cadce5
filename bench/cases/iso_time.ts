// `toISOString()` as a rival would tune it: the date part is cached, as in the library.

const DAY = 86_400_000;
const padded = (count: number, width: number): string[] =>
  Array.from({ length: count }, (_, value) => String(value).padStart(width, "0"));
const TWO = padded(60, 2);
const THREE = padded(1000, 3);

let dayStart = NaN;
let date = "";

export function isoTimeOf(time: number): string {
  if (!(time >= dayStart && time < dayStart + DAY)) {
    dayStart = Math.floor(time / DAY) * DAY;
    date = new Date(dayStart).toISOString().slice(0, 11);
  }
  const inDay = (time - dayStart) | 0;
  const seconds = (inDay / 1000) | 0;
  const minutes = (seconds / 60) | 0;
  return `${date}${TWO[(minutes / 60) | 0]}:${TWO[minutes % 60]}:${TWO[seconds % 60]}.${
    THREE[inDay % 1000]
  }Z`;
}
