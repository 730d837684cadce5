/**
 * Room for formatting a value whose length is not known yet. No user code runs while it is
 * in use.
 */
export const workArea: Uint8Array<ArrayBuffer> = /* @__PURE__ */ new Uint8Array(2048);
export const workView: DataView = /* @__PURE__ */ new DataView(workArea.buffer);
