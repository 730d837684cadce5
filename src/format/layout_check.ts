// Refuses a layout that was written for another library, and would be copied as text.

import { show } from "../common/check.ts";
import { TimeLayout } from "./time_layout.ts";

/** The usual tokens of other libraries, longest first, each with Go's token for the same part. */
const FOREIGN_TOKENS = "YYYY=2006 yyyy=2006 YY=06 yy=06 MMMM=January MMM=Jan MM=01 dddd=Monday " +
  "ddd=Mon EEEE=Monday EEE=Mon DD=02 dd=02 HH=15 hh=03 mm=04 ss=05 SSS=000 %Y=2006 %y=06 " +
  "%B=January %b=Jan %m=01 %A=Monday %a=Mon %d=02 %H=15 %I=03 %M=04 %S=05 %p=PM %z=-0700";

/** A word that is made of such tokens, single letters such as `M/D`, or a token of `strftime`. */
const FOREIGN =
  /(?<![A-Za-z])(?:T?(?:([YyMDdES])\1+(?!\1)|HH|hh|mm|ss))+[TZ]?(?![A-Za-z])|\b[YMDHmdh][-/:][YMDmdi]\b|%-?[A-Za-z]\b/;
/** These names have digits that are tokens by accident. */
const STANDARD_NAME = /^(?:\w+\.)?(?:RFC|ISO)[ _-]?(?!2006)\d+\w*$/i;

/** `parts` has the literal text at even indexes, and Go's tokens at odd ones. */
export function checkLayout(layout: string, parts: readonly string[]): void {
  const hasForeign = parts.some((part, index) => index % 2 === 0 && FOREIGN.test(part));
  if (parts.length > 1 && !hasForeign && !STANDARD_NAME.test(layout)) return;
  throw new RangeError(
    `Cannot append time: ${show(layout)} is not a layout. Write Go's reference time, ` +
      `Mon Jan 2 15:04:05 -0700 2006, in the form that you want, such as ${suggestionFor(layout)}`,
  );
}

function suggestionFor(layout: string): string {
  const wanted = layout.replace(/^\w+\.|[ _-]/g, "").toLowerCase();
  const named = Object.entries(TimeLayout).find(([name]) => name.toLowerCase() === wanted);
  if (named !== undefined) return `TimeLayout.${named[0]}, which is "${named[1]}"`;
  const translated = FOREIGN_TOKENS.split(" ").map((pair) => pair.split("="))
    .reduce((text, [foreign, go]) => text.replaceAll(foreign, go), layout);
  return show(translated === layout ? TimeLayout.DateTime : translated);
}
