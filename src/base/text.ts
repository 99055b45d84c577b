import { legacyHookDecode } from '@exodus/bytes/encoding-lite.js';

/**
 * The WHATWG "decode": UTF-8, unless a byte order mark says UTF-16, as Windows PowerShell and Notepad write it.
 * Node's `TextDecoder` does not go by the mark.
 */
export function decodeText(bytes: Uint8Array): string {
  return legacyHookDecode(bytes);
}
