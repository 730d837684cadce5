export type Runtime = "deno" | "bun" | "node";
export type ByRuntime<T> = Partial<Record<Runtime, T>>;
export type Unit = "ns" | "bytes" | "count" | "percent" | "ratio" | "verdict";

/** What a case's function is told. */
export interface Job {
  /** The file in `cases/`, and its function to call. */
  module: string;
  run: string;
  /** In a case of scopes, the name of its program in `programs/`. */
  program?: string;
  /** The path of an access log. */
  input?: string;
  rounds: number;
  roundMs: number;
  /** In a case that takes a process for each contender, the one to run. */
  contender?: string;
  /** Which of its tables that process is for, if each has its own. */
  variant?: string;
  /** Whether that process lets the other contenders run between its measurements. */
  takesTurns?: boolean;
}

/** One table's costs by contender. Ours is the first. */
export type Figures = Record<string, number>;

/** A case's tables by name. A case that only has the table "time" may give its `Figures` alone. */
export type Tables = Record<string, Figures>;

/** One run of one contender: a figure for each table's name, and the digest of its output. */
export interface Sample {
  figures: Record<string, number>;
  digest: string;
}

export interface Verdict {
  ratio: number;
  needed: number | undefined;
  met: boolean | undefined;
}

export interface Table {
  /** The case, and which of its tables this is. */
  id: string;
  name: string;
  title: string;
  unit: Unit;
  rows: { name: string; values: ByRuntime<number>; ratios: ByRuntime<number> }[];
  targets: { against: string[]; results: ByRuntime<Verdict> }[];
}

export interface Results {
  versions: ByRuntime<string>;
  hardware: string;
  input: string;
  tables: Table[];
}
