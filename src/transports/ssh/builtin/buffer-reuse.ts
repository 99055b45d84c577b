// The library makes three buffers for each packet, and collecting them is the limit on a fast connection. This file
// reuses two of them. That is safe with AES-GCM, whose code copies what it keeps, and is not done with other ciphers.
import { randomFillSync } from 'node:crypto';
import type { Client } from 'ssh2';
import type { Wire } from './dial';

const blockBytes = 16;
const leastPaddingBytes = 4;
/** A packet starts with its length and that of its padding. */
const headerBytes = 5;
/** Only packets of content are this large, and the library encrypts those as soon as it has filled them. */
const reusedBytes = { least: 8 * 1024, most: 40_000 };

interface Cipher {
  allocPacket(payloadBytes: number): Buffer;
  _onWrite?(chunk: Buffer): void;
}

export function reuseBuffers(client: Client, wire: Wire): void {
  const protocol = (client as unknown as { _protocol: { _cipher: Cipher } })._protocol;
  client.on('handshake', ({ cs, sc }) => {
    // The library's native module, which a plain `npm ci` builds and the package leaves out, works in place.
    const isInJavaScript = !('_instance' in protocol._cipher);
    wire.lendChunks?.(isInJavaScript && isGcm(sc.cipher));
    if (isInJavaScript && isGcm(cs.cipher)) reusePacket(protocol._cipher);
  });
}

function isGcm(cipher: string): boolean {
  return /^aes\d+-gcm/.test(cipher);
}

function reusePacket(cipher: Cipher): void {
  const [allocate, write] = [cipher.allocPacket.bind(cipher), cipher._onWrite?.bind(cipher)];
  if (!write) return;
  const reused = Buffer.allocUnsafeSlow(reusedBytes.most + headerBytes + 2 * blockBytes);
  const random = Buffer.allocUnsafeSlow(4096);
  let randomLeft = 0;
  // The length is sent as it is, and the socket may not have taken it when the next packet is made.
  cipher._onWrite = (chunk) => write(chunk.buffer === reused.buffer ? Buffer.from(chunk) : chunk);
  cipher.allocPacket = (payloadBytes) => {
    if (payloadBytes < reusedBytes.least || payloadBytes > reusedBytes.most) return allocate(payloadBytes);
    // As in RFC 5647, the blocks hold all but the length.
    const least = 1 + payloadBytes + leastPaddingBytes;
    const length = Math.ceil(least / blockBytes) * blockBytes;
    const padding = length - 1 - payloadBytes;
    if (randomLeft < padding) randomLeft = randomFillSync(random).length;
    randomLeft -= random.copy(reused, headerBytes + payloadBytes, randomLeft - padding, randomLeft);
    reused.writeUInt32BE(length);
    reused[4] = padding;
    return reused.subarray(0, 4 + length);
  };
}
