/** `packetBytes` is the most that every server must accept in one read or write. */
export const packetBytes = 32 * 1024;

/** OpenSSH takes almost 256 kB, and fewer packets cost less processor time. */
export const largePacketBytes = 128 * 1024;

export function packetsOf(length: number, size = packetBytes): [start: number, end: number][] {
  return Array.from({ length: Math.ceil(length / size) }, (_, index) => [
    index * size,
    Math.min((index + 1) * size, length),
  ]);
}
