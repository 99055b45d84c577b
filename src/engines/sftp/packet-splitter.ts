import { splitAt } from '../../base/buffers';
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
  /** This is the length of the packet that is arriving, once that has been read. */
  private packetBytes: number | undefined;
  private greeted = false;

  /** `noise` is what came in place of a greeting. */
  get noise(): string {
    return this.greeted ? '' : Buffer.concat(this.chunks).toString().trim().slice(0, 200);
  }

  /** Each packet comes in the pieces in which it has arrived, so that content is not copied here. */
  push(chunk: Buffer): Buffer[][] {
    this.chunks.push(chunk);
    this.buffered += chunk.length;
    if (!this.greeted) this.skipNoise();
    const packets: Buffer[][] = [];
    while (this.greeted && this.buffered >= (this.packetBytes ?? 4)) {
      if (this.packetBytes !== undefined) {
        packets.push(this.take(this.packetBytes));
        this.packetBytes = undefined;
        continue;
      }
      this.packetBytes = Buffer.concat(this.take(4)).readUInt32BE();
      if (this.packetBytes > maxPacketBytes)
        throw new FileError('protocol', `The device announced a reply of ${this.packetBytes} bytes`);
    }
    return packets;
  }

  private take(bytes: number): Buffer[] {
    const [taken, rest] = splitAt(this.chunks, bytes);
    this.chunks = rest;
    this.buffered -= bytes;
    return taken;
  }

  private skipNoise(): void {
    const found = Buffer.concat(this.chunks).indexOf(greeting, 4);
    this.greeted = found >= 0;
    if (this.greeted) this.take(found - 4);
    else if (this.buffered > maxNoiseBytes)
      throw new FileError('protocol', `The device printed this in place of starting SFTP: ${this.noise}`);
  }
}
