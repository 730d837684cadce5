// Turns a plan into code with one property read and a few constant stores for each field. A key
// enters that code only as a JSON string literal or as numbers, so it cannot be taken for code.

import type { Field, Plan } from "./plan.ts";
import { isPlainArray, isPlainObject, readInherited, UNREADABLE } from "./resolve.ts";
import { MAX_ENCODED_KEY, type StagingBuffer } from "./staging_buffer.ts";
import {
  COMMA,
  OPEN_BRACE,
  OPEN_BRACKET,
  writeBoolean,
  writeElement,
  writeEnd,
  writeField,
  writeNumber,
  writeObject,
  writeTime,
} from "./values.ts";

export type RecordWriter = (staging: StagingBuffer, at: number, record: object) => number;

/** Engines do not optimise a longer function, and the general path is then faster. */
const MAX_FIELDS = 200;

/** For each kind, the test that `value` is of it, and the code that then writes it. */
const FAST_PATHS: Partial<Record<Plan["kind"], [test: string, write: string]>> = {
  string: [`typeof value === "string"`, "staging.string(at, value)"],
  number: [`typeof value === "number"`, "writeNumber(staging, at, value)"],
  boolean: [`typeof value === "boolean"`, "writeBoolean(staging, at, value)"],
  time: [`typeof value === "number"`, "writeTime(staging, at, value)"],
  object: ["isPlainObject(value)", "writeInner(staging, at, value)"],
  array: ["isPlainArray(value)", "writeInner(staging, at, value)"],
};

/**
 * Set when code generation is first refused, so that a content security policy reports only one
 * violation.
 */
let isRefused = false;

/**
 * Returns the writer of an object's plan. It uses generated code if it may, and the runtime can.
 */
export function writerOf(plan: Plan, mayCompile: boolean): RecordWriter {
  try {
    if (mayCompile && !isRefused) return generateWriter(plan);
  } catch {
    isRefused = true;
  }
  return interpret(plan);
}

function interpret(plan: Plan): RecordWriter {
  return (staging, at, record) => writeObject(staging, at, plan, record);
}

function generateWriter(plan: Plan): RecordWriter {
  if (plan.fields.length > MAX_FIELDS) return interpret(plan);
  // What the code refers to, by name. Inner writers are added as they are made.
  const scope: Record<string, unknown> = {
    ...{ plan, isPlainArray, isPlainObject, readInherited, UNREADABLE },
    ...{ writeBoolean, writeElement, writeEnd, writeField, writeNumber, writeTime },
  };
  const fastPathOf = (inner: Plan, index: number): [string, string] | undefined => {
    const path = FAST_PATHS[inner.kind];
    if (inner.kind === "object" || inner.kind === "array") {
      scope[`write${index}`] = generateWriter(inner);
    }
    return path && [path[0], path[1].replace("writeInner", `write${index}`)];
  };
  const opening = plan.kind === "array" ? OPEN_BRACKET : OPEN_BRACE;
  const body = plan.element !== undefined
    ? elementsCode(plan.element, fastPathOf(plan.element, 0))
    : plan.fields.map((field, i) => fieldCode(field, i, fastPathOf(field.plan, i))).join("");
  return new Function(
    "scope",
    `"use strict";
    const { ${Object.keys(scope)} } = scope;
    return function (staging, at, source) {
      const { dataView } = staging;
      let separator = ${opening}, value, next;
      ${body}
      return writeEnd(staging, at, ${opening}, separator);
    };`,
  )(scope);
}

/** Returns a statement that sets `value`. Under "mask", it catches what a getter throws. */
function readCode({ masks }: Plan, expression: string): string {
  const read = `value = ${expression};`;
  return masks ? `try { ${read} } catch { value = UNREADABLE; }` : read;
}

function elementsCode(element: Plan, fastPath: [string, string] | undefined): string {
  const general = "writeElement(staging, at, plan.element, value, i)";
  return `
    for (let i = 0, { length } = source; i < length; i++) {
      at = staging.makeRoom(at);
      dataView.setUint8(at++, separator);
      separator = ${COMMA};
      ${readCode(element, "source[i]")}
      at = ${fastPath ? `${fastPath[0]} ? ${fastPath[1]} : ${general}` : general};
    }`;
}

function fieldCode(field: Field, index: number, fastPath: [string, string] | undefined): string {
  const key = JSON.stringify(field.key);
  const read = readCode(
    field.plan,
    field.isInherited ? `readInherited(source, ${key})` : `source[${key}]`,
  );
  const general = `if (
    value !== undefined && (next = writeField(staging, at, separator, plan.fields[${index}], value)) >= 0
  ) {
    at = next;
    separator = ${COMMA};
  }`;
  if (fastPath === undefined || field.size > MAX_ENCODED_KEY) return read + general;
  return `${read}
    if (${fastPath[0]}) {
      at = staging.makeRoom(at);
      ${labelCode(field)}
      if (separator !== ${COMMA}) dataView.setUint8(at, separator);
      at += ${field.size};
      at = ${fastPath[1]};
      separator = ${COMMA};
    } else ${general}`;
}

/**
 * Returns code that stores a field's label. It uses integer constants, because parsing a float
 * literal can depend on the processor's mode.
 */
function labelCode({ words, size }: Field): string {
  const view = new DataView(new ArrayBuffer(8 * words.length));
  words.forEach((word, i) => view.setFloat64(8 * i, word, true));
  let code = "";
  for (let offset = 0; offset < size; offset += 4) {
    code += `dataView.setInt32(at + ${offset}, ${view.getInt32(offset, true)}, true);`;
  }
  return code;
}
