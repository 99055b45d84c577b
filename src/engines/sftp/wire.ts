// This file encodes SFTP version 3 (draft-ietf-secsh-filexfer-02), with the extensions in OpenSSH's PROTOCOL file.
import { splitAt, totalLength } from '../../base/buffers';
import { FileError } from '../../base/file-error';
import { encodeName } from '../../path/name-bytes';
import type { FileTimes } from '../file-handle';
import { typeAndMode, type FileInfo } from '../file-info';

export const Request = {
  init: 1,
  open: 3,
  close: 4,
  read: 5,
  write: 6,
  lstat: 7,
  fstat: 8,
  setstat: 9,
  fsetstat: 10,
  opendir: 11,
  readdir: 12,
  remove: 13,
  mkdir: 14,
  rmdir: 15,
  realpath: 16,
  stat: 17,
  rename: 18,
  readlink: 19,
  symlink: 20,
  extended: 200,
} as const;

export const Reply = {
  version: 2,
  status: 101,
  handle: 102,
  data: 103,
  name: 104,
  attrs: 105,
  extended: 201,
} as const;

export const OpenFlag = { read: 1, write: 2, append: 4, create: 8, truncate: 16, exclusive: 32 } as const;

const Attribute = { size: 1, owner: 2, mode: 4, times: 8, extended: 0x80000000 } as const;

/** A number is a uint32 and a bigint a uint64. Text and bytes go with their length before them. */
export type Field = number | bigint | string | Uint8Array;

export function encodePacket(type: number, fields: readonly Field[]): Uint8Array[] {
  const parts = fields.flatMap(encodeField);
  const length = totalLength(parts) + 1;
  return [uint32(length), Uint8Array.of(type), ...parts];
}

function encodeField(field: Field): Uint8Array[] {
  if (typeof field === 'number') return [uint32(field)];
  if (typeof field === 'bigint') return [uint32(Number(field >> 32n)), uint32(Number(field & 0xffffffffn))];
  const bytes = typeof field === 'string' ? encodeName(field) : field;
  return [uint32(bytes.length), bytes];
}

function uint32(value: number): Buffer {
  const bytes = Buffer.allocUnsafe(4);
  bytes.writeUInt32BE(value);
  return bytes;
}

/** `attributes` holds the fields that set one attribute. */
export const attributes = {
  none: [0],
  size: (size: number): Field[] => [Attribute.size, BigInt(size)],
  owner: (uid: number, gid: number): Field[] => [Attribute.owner, uid, gid],
  mode: (mode: number): Field[] => [Attribute.mode, mode],
  times: ({ accessed, modified }: FileTimes): Field[] => [
    Attribute.times,
    seconds(accessed),
    seconds(modified),
  ],
};

function seconds(ms: number): number {
  return Math.min(Math.max(Math.floor(ms / 1000), 0), 0xffffffff);
}

/** `PacketReader` reads the fields of one packet, and never past its end. */
export class PacketReader {
  private position = 0;

  private packet: Buffer;

  /** The pieces are joined only when a field lies beyond the first. */
  constructor(private readonly pieces: readonly Buffer[]) {
    this.packet = pieces[0] ?? Buffer.alloc(0);
  }

  get atEnd(): boolean {
    return this.position >= totalLength(this.pieces);
  }

  byte(): number {
    const start = this.advance(1);
    return this.packet.readUInt8(start);
  }

  uint32(): number {
    const start = this.advance(4);
    return this.packet.readUInt32BE(start);
  }

  uint64(): number {
    return this.uint32() * 2 ** 32 + this.uint32();
  }

  bytes(): Buffer {
    const start = this.advance(this.uint32());
    return this.packet.subarray(start, this.position);
  }

  /** `content` is like `bytes` for the last field, and copies nothing. */
  content(): Buffer[] {
    const length = this.uint32();
    const [content] = splitAt(splitAt(this.pieces, this.position)[1], length);
    if (totalLength(content) < length) throw new FileError('protocol');
    return content;
  }

  info(): FileInfo {
    const present = this.uint32();
    const size = present & Attribute.size ? this.uint64() : 0;
    const [uid, gid] = present & Attribute.owner ? [this.uint32(), this.uint32()] : [];
    const { type, mode } = typeAndMode(present & Attribute.mode ? this.uint32() : 0);
    const [accessed, modified = 0] =
      present & Attribute.times ? [this.uint32() * 1000, this.uint32() * 1000] : [];
    for (let left = present & Attribute.extended ? this.uint32() * 2 : 0; left > 0; left--) this.bytes();
    return { type, mode, size, uid, gid, accessed, modified };
  }

  private advance(length: number): number {
    if (this.position + length > this.packet.length) this.packet = Buffer.concat(this.pieces);
    if (this.position + length > this.packet.length) throw new FileError('protocol');
    this.position += length;
    return this.position - length;
  }
}
