import { checkOptions, checkType } from "../../common/check.ts";

/** The options of a `BinaryWriter` or a `BinaryReader`. */
export interface BinaryOptions {
  /** Puts the lowest byte of a fixed-width number first. Default false, which is network order. */
  littleEndian?: boolean;
}

const NAMES = ["littleEndian"];

export function isLittleEndian(action: string, options: BinaryOptions | undefined): boolean {
  if (options === undefined) return false;
  checkOptions(action, options, NAMES);
  const { littleEndian = false } = options;
  return checkType(action, "littleEndian", littleEndian, "boolean");
}
