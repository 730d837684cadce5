// Measures one case on the runtime that runs this file, and prints the figures as JSON.

import process from "node:process";

const job = JSON.parse(process.argv[2]);
try {
  const cases = await import(`./cases/${job.module}.js`);
  console.log(JSON.stringify(await cases[job.run](job)));
} catch (error) {
  console.error(error.message);
  process.exit(1);
}
