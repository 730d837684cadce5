// Turns a plan into code that copies a record's listed keys for a batch.

import type { Batch } from "./batch.ts";
import { compile, readCode, readFieldCode } from "./code.ts";
import type { Plan } from "./plan.ts";
import { isPlainArray, isPlainObject } from "./resolve.ts";

export type Copier = (batch: Batch, source: object) => object;

/** The estimated JSON length of a value, not counting the text of a string. */
const VALUE_SIZE = 8;

export function generateCopier(plan: Plan): Copier {
  const scope: Record<string, unknown> = { isPlainArray, isPlainObject };

  /** An expression for the copy of `value`. */
  function copyCode(inner: Plan, index: number): string {
    const otherwise = (test: string, copy: string, rest = "batch.defer(value)"): string =>
      `${test} ? ${copy} : ${rest}`;
    const text = [`typeof value === "string"`, "(batch.size += value.length, value)"] as const;
    switch (inner.kind) {
      case "string":
        return otherwise(...text);
      case "number":
      case "boolean":
        return otherwise(`typeof value === "${inner.kind}"`, "value");
      case "any":
        return otherwise(
          ...text,
          otherwise(`typeof value === "number" || typeof value === "boolean"`, "value"),
        );
      case "time":
        return "batch.time(value)";
      case "error":
        return "batch.defer(value)";
    }
    scope[`copy${index}`] = generateCopier(inner);
    const test = inner.kind === "array" ? "isPlainArray(value)" : "isPlainObject(value)";
    return otherwise(test, `copy${index}(batch, value)`);
  }

  const body = plan.element === undefined
    ? fieldsCode(plan, plan.fields.map((field, i) => copyCode(field.plan, i)))
    : elementsCode(plan.element, copyCode(plan.element, 0));
  return compile(scope, `function (batch, source) { let value; ${body} }`);
}

function fieldsCode({ fields }: Plan, copies: string[]): string {
  const size = fields.reduce((sum, field) => sum + field.size + VALUE_SIZE, VALUE_SIZE);
  const reads = fields.map((field, i) => `${readFieldCode(field)} const field${i} = ${copies[i]};`);
  const entries = fields.map(({ key }, i) =>
    // Without the brackets, that key would set the copy's prototype.
    `${key === "__proto__" ? '["__proto__"]' : JSON.stringify(key)}: field${i}`
  );
  return `batch.size += ${size}; ${reads.join("")} return { ${entries} };`;
}

function elementsCode(element: Plan, copy: string): string {
  return `
    const { length } = source;
    if (!batch.hasRoom(${VALUE_SIZE} * length)) return batch.defer(source);
    batch.size += ${VALUE_SIZE} * length;
    const copies = [];
    for (let i = 0; i < length; i++) {
      ${readCode(element, "source[i]")}
      copies.push(${copy});
    }
    return copies;`;
}
