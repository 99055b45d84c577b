import { FileError } from '../../base/file-error';
import { Reply } from './wire';

/** OpenSSH stops at 256 KiB; other servers pack more names into a reply. */
const maxPacketBytes = 4 * 1024 * 1024;
const maxNoiseBytes = 256 * 1024;
/** `greeting` is the type and version of the server's first packet. Text never holds these bytes. */
const greeting = Buffer.of(Reply.version, 0, 0, 0, 3);

/**
 * `PacketSplitter` cuts the server's bytes into packets, skipping whatever a login script printed before the first.
 */
export class PacketSplitter {
  private chunks: Buffer[] = [];
  private buffered = 0;
  private needed = 4;
  private greeted = false;

  /** `noise` is what came in place of a greeting. */
  get noise(): string {
    return this.greeted ? '' : Buffer.concat(this.chunks).toString().trim().slice(0, 200);
  }

  push(chunk: Buffer): Buffer[] {
    this.chunks.push(chunk);
    this.buffered += chunk.length;
    if (this.buffered < this.needed) return [];
    let rest = this.chunks.length === 1 ? chunk : Buffer.concat(this.chunks);
    const packets: Buffer[] = [];
    if (!this.greeted) rest = this.skipNoise(rest);
    while (this.greeted) {
      const length = rest.length < 4 ? 0 : rest.readUInt32BE();
      if (length > maxPacketBytes)
        throw new FileError('protocol', `The device announced a reply of ${length} bytes`);
      this.needed = 4 + length;
      if (rest.length < this.needed) break;
      packets.push(rest.subarray(4, this.needed));
      rest = rest.subarray(this.needed);
    }
    this.chunks = rest.length > 0 ? [rest] : [];
    this.buffered = rest.length;
    return packets;
  }

  private skipNoise(bytes: Buffer): Buffer {
    const found = bytes.indexOf(greeting, 4);
    this.greeted = found >= 0;
    if (this.greeted) return bytes.subarray(found - 4);
    if (bytes.length <= maxNoiseBytes) return bytes;
    throw new FileError('protocol', `The device printed this in place of starting SFTP: ${this.noise}`);
  }
}
