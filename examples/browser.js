// The tables of browser.html: tries the library's features, then times pooled against unpooled.

import { Arena, Buffer, BytePool, defaultBufferPool, Pool } from "@x/pool";
import { BufferedReader, BufferedWriter, RingBuffer } from "@x/pool/streams";
import { WorkerPool } from "@x/pool/workers";

const bytes = new BytePool();
const encoder = new TextEncoder();

/** Each returns what it got and what it should have got. */
const checks = {
  "Buffer appends"() {
    const text = defaultBufferPool.use((out) => out.appendTime(0).appendFloat(-1.5).toString());
    return [text, "1970-01-01T00:00:00.000Z-1.5"];
  },
  "Text in a Buffer of 24 MB"() {
    const text = "añ→🎉".repeat(100_000);
    const buffer = new Buffer();
    for (let i = 0; i < 24; i++) buffer.appendString(text);
    const decoded = buffer.toString();
    buffer.free();
    return [decoded, text.repeat(24)];
  },
  async "Writer, ring buffer and reader"() {
    const ring = new RingBuffer(4);
    const writer = new BufferedWriter(ring.writable);
    const writing = writer.write("één\r\ntwee").then(() => writer.close());
    const lines = [];
    for await (const line of new BufferedReader(ring.readable).lines()) lines.push(line);
    await writing;
    ring.free();
    return [lines.join(), "één,twee"];
  },
  async "Reading a body of 4 MB"() {
    const text = Array.from({ length: 600_000 }, (_, i) => i).join();
    const read = await defaultBufferPool.use(async (buffer) => {
      await buffer.readFrom(new Blob([text]).stream());
      return buffer.toString();
    });
    return [read, text];
  },
  async WorkerPool() {
    // A worker does not see the page's import map.
    const script = `import { serve } from "${import.meta.resolve("@x/pool/workers")}";
      serve((n) => n * n);`;
    const url = URL.createObjectURL(new Blob([script], { type: "text/javascript" }));
    const workers = new WorkerPool({ spawn: () => new Worker(url, { type: "module" }) });
    const squares = await Promise.all([2, 3, 4].map((n) => workers.run(n)));
    await workers.close();
    return [squares.join(), "4,9,16"];
  },
};

// Results escape into this, so that the compiler cannot drop the work.
const kept = [];
const points = new Pool({ create: () => ({ x: 0 }) });
const sum = (array) => array.reduce((total, byte) => total + byte, 0);

/** A pooled and an unpooled way each. They do `count` operations and return equal checksums. */
const races = {
  "A zeroed array of 16 KiB": [(count) => {
    let total = 0;
    for (let i = 0; i < count; i++) {
      const array = kept[0] = bytes.get(16384);
      total += ++array[i & 16383];
      bytes.put(array);
    }
    return total;
  }, (count) => {
    let total = 0;
    for (let i = 0; i < count; i++) total += ++(kept[0] = new Uint8Array(16384))[i & 16383];
    return total;
  }],
  "32 arrays of 256 bytes": [(count) => {
    let total = 0;
    for (let i = 0; i < count; i++) {
      const arena = new Arena({ bytes });
      for (let j = 0; j < 32; j++) total += ++(kept[j] = arena.alloc(256))[j];
      arena.free();
    }
    return total;
  }, (count) => {
    let total = 0;
    for (let i = 0; i < 32 * count; i++) total += ++(kept[i & 31] = new Uint8Array(256))[i & 31];
    return total;
  }],
  "A JSON log line, batched": [(count) =>
    defaultBufferPool.use((out) => {
      for (let i = 0; i < count; i++) {
        out.appendString('{"time":"').appendTime(1e12 + i).appendString('","id":').appendInt(i)
          .appendString("}\n");
      }
      return sum(out.bytes().subarray(-100)) + out.length;
    }), (count) => {
    let text = "";
    for (let i = 0; i < count; i++) {
      text += JSON.stringify({ time: new Date(1e12 + i).toISOString(), id: i }) + "\n";
    }
    const encoded = encoder.encode(text);
    return sum(encoded.subarray(-100)) + encoded.length;
  }],
  "A small object, which is not worth pooling": [(count) => {
    for (let i = 0; i < count; i++) {
      const point = kept[0] = points.get();
      point.x = i;
      points.put(point);
    }
    return kept[0].x;
  }, (count) => {
    for (let i = 0; i < count; i++) kept[0] = { x: i };
    return kept[0].x;
  }],
};

/** Nanoseconds per operation: the median of five spells, since the page's clock is coarse. */
function time(run) {
  const spells = Array.from({ length: 5 }, () => {
    const start = performance.now();
    let count = 0;
    for (; performance.now() - start < 50; count += 1000) run(1000);
    return (performance.now() - start) / count * 1e6;
  });
  return spells.sort((a, b) => a - b)[2];
}

async function addRow(table, cells) {
  const row = document.getElementById(table).insertRow();
  row.closest("table").hidden = false;
  for (const text of cells) row.insertCell().textContent = text;
  // Lets the page paint.
  await new Promise((resolve) => setTimeout(resolve));
}

async function fillTables() {
  for (const [name, check] of Object.entries(checks)) {
    const [actual, expected] = await check();
    await addRow("checks", [name, actual === expected ? "works" : "WRONG"]);
  }
  for (const [name, ways] of Object.entries(races)) {
    if (ways[0](1000) !== ways[1](1000)) throw new Error(`${name}: the results differ`);
    const times = ways.map(time);
    const cells = times.map((nanos) => `${nanos.toFixed(nanos < 10 ? 1 : 0)} ns`);
    await addRow("timings", [name, ...cells, `${(times[1] / times[0]).toFixed(1)}×`]);
  }
}

const status = document.getElementById("status");
status.textContent = "";
// Only on request, since the timings hold the picture up.
document.getElementById("run").addEventListener("click", async ({ target }) => {
  target.disabled = true;
  status.textContent = "Running.";
  status.textContent = await fillTables().then(() => "Done.", (error) => `Failed: ${error}`);
  document.body.dataset.done = "";
});
