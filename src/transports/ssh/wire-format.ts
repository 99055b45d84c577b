/**
 * `wireStrings` returns the length-prefixed strings of the SSH wire format that follow `offset`, up to the first
 * broken one.
 */
export function* wireStrings(bytes: Buffer, offset = 0): Generator<Buffer, undefined> {
  while (offset + 4 <= bytes.length) {
    const end = offset + 4 + bytes.readUInt32BE(offset);
    if (end > bytes.length) return;
    yield bytes.subarray(offset + 4, end);
    offset = end;
  }
}

/** `keyTypeOf` returns the type that a public key names itself by, such as `ssh-ed25519`. */
export function keyTypeOf(key: Buffer): string {
  return wireStrings(key).next().value?.toString('latin1') ?? '';
}

/** `keyTypeFor` returns the type of key that a signature algorithm uses. */
export function keyTypeFor(algorithm: string): string {
  return algorithm.replace(/^rsa-sha2-\d+$/, 'ssh-rsa');
}
