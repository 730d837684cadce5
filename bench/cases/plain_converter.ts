// The converter as one would write it without the library, for the combined format only.

import { createReadStream } from "node:fs";
import process from "node:process";
import { createInterface } from "node:readline";

const LINE =
  /^\S+ \S+ \S+ \[(\d\d)\/(\w{3})\/(\d{4}):(\d\d):(\d\d):(\d\d) ([+-]\d\d)(\d\d)\] "(\S+) (\S+)[^"]*" (\d{3}) (\d+|-) "[^"]*" "([^"]*)"$/;
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");

let text = "";
createInterface({ input: createReadStream(process.argv[2]), crlfDelay: Infinity })
  .on("line", (line) => {
    const m = LINE.exec(line);
    if (m === null) return;
    const offset = +m[7] * 60 + (m[7][0] === "-" ? -m[8] : +m[8]);
    const time = Date.UTC(+m[3], MONTHS.indexOf(m[2]), +m[1], +m[4], +m[5] - offset, +m[6]);
    text += JSON.stringify({
      time: new Date(time).toISOString(),
      method: m[9],
      path: m[10],
      status: +m[11],
      bytes: m[12] === "-" ? 0 : +m[12],
      agent: m[13],
    }) + "\n";
    if (text.length < 65_536) return;
    process.stdout.write(text);
    text = "";
  })
  .on("close", () => process.stdout.write(text));
