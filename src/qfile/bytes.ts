// This file checks what callers of the API hand over as content, and as a size or a position.
import { FileError } from '../base/file-error';

/**
 * `bytesOf` returns a copy, since the caller may reuse its buffer before the bytes are sent. A string becomes
 * UTF-8.
 */
export function bytesOf(data: Uint8Array | string): Buffer {
  // To `Buffer.from` a DataView is empty, and a Uint16Array has one byte for each element.
  return Buffer.from(
    ArrayBuffer.isView(data) ? new Uint8Array(data.buffer, data.byteOffset, data.byteLength) : data,
  );
}

/** `byteCount` refuses what cannot be a size or a position. */
export function byteCount(value: number): number {
  if (Number.isSafeInteger(value) && value >= 0) return value;
  throw new FileError('invalid', `${String(value)} is not a number of bytes`);
}
