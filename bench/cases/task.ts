/** The work of every worker in the benchmarks: `steps` rounds of a generator. */
export default function task(steps: number): number {
  let state = steps;
  for (let i = 0; i < steps; i++) state = (Math.imul(state, 1664525) + 1013904223) | 0;
  return state;
}
