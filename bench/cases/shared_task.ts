/** The work on each payload is slight, so that what is measured is getting it there. */
export default function sumOfEnds(bytes: Uint8Array): number {
  return bytes[0] + bytes[bytes.length - 1];
}
