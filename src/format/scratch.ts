/** Room to format in before the length is known. No user code runs while it holds anything. */
export const scratch: Uint8Array<ArrayBuffer> = /* @__PURE__ */ new Uint8Array(2048);
export const scratchView: DataView = /* @__PURE__ */ new DataView(scratch.buffer);
