import { isUtf8 } from 'node:buffer';

/** The bytes 0x80 to 0xff stand as U+EF80 to U+EFFF. Lone surrogates would break `Uri.toString`. */
const escapeBase = 0xef00;
const escapedByte = /([\uef80-\uefff])/;
const longestSequence = 4;

/**
 * `decodeName` maps any bytes to a well-formed string that `encodeName` turns back. UTF-8 stays itself, except for
 * the escape characters: their bytes are escaped in turn, so that no two names come out the same.
 */
export function decodeName(bytes: Uint8Array): string {
  const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
  const whole = plainText(buffer);
  if (whole !== undefined) return whole;

  let name = '';
  for (let offset = 0; offset < buffer.length;) {
    const character = characterAt(buffer, offset);
    name += character ?? String.fromCharCode(escapeBase + buffer.readUInt8(offset));
    offset += character === undefined ? 1 : Buffer.byteLength(character);
  }
  return name;
}

/** `encodeName` returns the bytes that the device knows a name or a whole path by. */
export function encodeName(name: string): Buffer {
  if (!escapedByte.test(name)) return Buffer.from(name);
  return Buffer.concat(
    name
      .split(escapedByte)
      .map((part) =>
        escapedByte.test(part) ? Buffer.of(part.charCodeAt(0) - escapeBase) : Buffer.from(part),
      ),
  );
}

function plainText(bytes: Buffer): string | undefined {
  if (!isUtf8(bytes)) return undefined;
  const text = bytes.toString();
  return escapedByte.test(text) ? undefined : text;
}

function characterAt(bytes: Buffer, offset: number): string | undefined {
  for (let length = 1; length <= longestSequence; length++) {
    const character = plainText(bytes.subarray(offset, offset + length));
    if (character !== undefined) return character;
  }
  return undefined;
}

/** `octalEscapes` writes each byte as `\ooo`, which any shell's printf gives back. `bytes` is a Latin-1 string. */
export function octalEscapes(bytes: string): string {
  return bytes.replace(/./gs, (byte) => `\\${byte.charCodeAt(0).toString(8).padStart(3, '0')}`);
}
