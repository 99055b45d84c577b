// A private key must not become readable by others just because its source has no mode to pass on.

/** A key may follow a chain of certificates. */
const searchedBytes = 32 * 1024;
const pemStart = /^\s*(-----BEGIN |Bag Attributes)/;
const pemKey = /^[ \t]*-----BEGIN [A-Z0-9 ]*PRIVATE KEY/m;
const otherKeyStart = /^\s*(PuTTY-User-Key-File-|---- BEGIN SSH2 ENCRYPTED PRIVATE KEY)/;

/**
 * Returns the mode for a new file that has no original with a mode, or undefined for the default. A program or a
 * document that only quotes a key is no key, since a server may have to read it.
 */
export function modeForContent(content: Uint8Array | undefined): number | undefined {
  if (!content) return undefined;
  const start = asciiOf(content.subarray(0, 100));
  const isKey =
    otherKeyStart.test(start) ||
    (pemStart.test(start) && pemKey.test(asciiOf(content.subarray(0, searchedBytes))));
  return isKey ? 0o600 : undefined;
}

/** Drops a byte order mark, and the zeros of UTF-16, which Windows PowerShell writes. */
function asciiOf(bytes: Uint8Array): string {
  return Buffer.from(bytes)
    .toString('latin1')
    .replace(/^(\xef\xbb\xbf|\xff\xfe|\xfe\xff)/, '')
    .replaceAll('\0', '');
}
