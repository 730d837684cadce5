// The moving picture of browser.html. Each stage returns a new array, pooled or plain.

import { BytePool } from "@x/pool";

const [WIDTH, HEIGHT] = [1280, 720];
const PIXELS = WIDTH * HEIGHT;
const PLOTTED_FRAMES = 240;

const pool = new BytePool();
const SUPPLIES = {
  pooled: {
    color: "#2e8b6b",
    get: () => pool.getArrayUnsafe(Uint32Array, PIXELS),
    put: (frame) => pool.put(frame),
  },
  plain: { color: "#d9822b", get: () => new Uint32Array(PIXELS), put() {} },
};

const wave = Uint8Array.from({ length: 1024 }, (_, i) => 127.5 + 127 * Math.sin(i * Math.PI / 512));
const palette = Uint32Array.from(
  { length: 256 },
  (_, i) =>
    0xff000000 | wave[2 * i + 600 & 1023] << 16 | wave[3 * i + 800 & 1023] << 8 | wave[4 * i],
);

function drawWaves({ get }, time) {
  const out = get();
  for (let y = 0, at = 0; y < HEIGHT; y++) {
    const row = wave[2 * y + time & 1023];
    for (let x = 0; x < WIDTH; x++) out[at++] = row + wave[x + row + 2 * time & 1023] >> 1;
  }
  return out;
}

function colorize({ get, put }, input) {
  const out = get();
  for (let i = 0; i < PIXELS; i++) out[i] = palette[input[i]];
  put(input);
  return out;
}

function mirror({ get, put }, input) {
  const out = get();
  for (let i = 0; i < PIXELS; i++) {
    out[i] = (input[i] >> 1 & 0x7f7f7f) + (input[PIXELS - 1 - i] >> 1 & 0x7f7f7f) | 0xff000000;
  }
  put(input);
  return out;
}

const byId = (id) => document.getElementById(id);
const picture = Object.assign(byId("picture"), { width: WIDTH, height: HEIGHT }).getContext("2d");
const plot = byId("plot").getContext("2d");
const history = [];

function drawPlot() {
  const { width, height } = plot.canvas;
  const top = 5 * Math.ceil(Math.max(...history.map(({ ms }) => ms)) / 4);
  const step = width / PLOTTED_FRAMES;
  plot.clearRect(0, 0, width, height);
  history.forEach(({ ms, way }, i) => {
    plot.fillStyle = SUPPLIES[way].color;
    plot.fillRect(i * step, height, step - 1, -ms / top * height);
  });
  byId("top").textContent = `${top} ms`;
  for (const name of Object.keys(SUPPLIES)) {
    const times = history.filter(({ way }) => way === name).map(({ ms }) => ms).sort((a, b) =>
      a - b
    );
    if (times.length > 0) byId(name).textContent = `${times[times.length >> 1].toFixed(1)} ms`;
  }
}

function drawFrame(now) {
  const way = document.querySelector("[name=way]:checked").value;
  const supply = SUPPLIES[way];
  const start = performance.now();
  const frame = mirror(supply, colorize(supply, drawWaves(supply, now >> 3)));
  if (history.push({ way, ms: performance.now() - start }) > PLOTTED_FRAMES) history.shift();
  // With its length, because a pooled array's `buffer` is longer than the array.
  const bytes = new Uint8ClampedArray(frame.buffer, 0, frame.byteLength);
  picture.putImageData(new ImageData(bytes, WIDTH), 0, 0);
  supply.put(frame);
  drawPlot();
  requestAnimationFrame(drawFrame);
}

requestAnimationFrame(drawFrame);
