import { FileError } from '../../base/file-error';
import { decodeName } from '../../path/name-bytes';
import {
  attributePrefix,
  blockBytes,
  checksumOf,
  fields,
  paddingAfter,
  posixMagic,
  typeOfFlag,
  type TarHeader,
} from './tar-format';

const maxExtensionBytes = 1024 * 1024;

export interface TarEntry extends TarHeader {
  readonly size: number;
  /** `offset` is where the entry's content starts in the stream. */
  readonly offset: number;
  /** `chunks` returns part of the content. It goes forwards only, and only until the next entry is asked for. */
  chunks(start?: number, length?: number): AsyncIterable<Buffer>;
}

/** `readTar` holds no content in memory. A stream that stops before the end mark is an error. */
export async function* readTar(stream: AsyncIterable<Buffer>): AsyncGenerator<TarEntry, void> {
  const input = new Input(stream[Symbol.asyncIterator]());
  let extended = new Map<string, Buffer>();
  for (let offset = 0; ;) {
    const block = await joined(input.range(offset, blockBytes));
    if (isZero(block)) {
      // The end mark is two such blocks, and never parts an entry from its extended header.
      if (extended.size === 0 && isZero(await joined(input.range(offset + blockBytes, blockBytes)))) return;
      throw new FileError('protocol');
    }
    if (numberIn(block, 'checksum') !== checksumOf(block)) throw new FileError('protocol');
    const start = offset + blockBytes;
    const flag = bytesIn(block, 'flag').toString() || '0';
    const isExtension = 'xgLK'.includes(flag);
    const size = numberIn(block, 'size', isExtension ? undefined : extended);
    if (size < 0 || (isExtension && size > maxExtensionBytes)) throw new FileError('protocol');
    offset = start + size + paddingAfter(size);

    if (isExtension) {
      const body = await joined(input.range(start, size));
      if (flag === 'x') extended = parseRecords(body);
      else if (flag !== 'g') extended.set(flag === 'L' ? 'path' : 'linkpath', untilNul(body));
      continue;
    }
    yield {
      ...headerOf(block, flag, extended),
      size,
      offset: start,
      chunks: (from = 0, length = size) => input.range(start + from, Math.min(length, size - from)),
    };
    extended = new Map();
  }
}

export async function joined(chunks: AsyncIterable<Buffer>): Promise<Buffer> {
  const all: Buffer[] = [];
  for await (const chunk of chunks) all.push(chunk);
  return Buffer.concat(all);
}

class Input {
  private chunk: Buffer = Buffer.alloc(0);
  private chunkOffset = 0;

  constructor(private readonly source: AsyncIterator<Buffer>) {}

  async *range(start: number, length: number): AsyncGenerator<Buffer> {
    for (let at = start; at < start + length;) {
      while (at >= this.chunkOffset + this.chunk.length) await this.advance();
      const piece = this.chunk.subarray(at - this.chunkOffset, start + length - this.chunkOffset);
      at += piece.length;
      yield piece;
    }
  }

  private async advance(): Promise<void> {
    const next = await this.source.next().catch((error: unknown) => {
      throw new FileError('linkLost', `The archive broke off: ${FileError.from(error).explanation}`).with({
        cause: error,
      });
    });
    if (next.done) throw new FileError('linkLost', 'The archive broke off');
    this.chunkOffset += this.chunk.length;
    this.chunk = next.value;
  }
}

function headerOf(block: Buffer, flag: string, extended: ReadonlyMap<string, Buffer>): TarHeader {
  const isPosix = block.toString('latin1').startsWith(posixMagic, fields.magic[0]);
  const prefix = isPosix ? decodeName(bytesIn(block, 'prefix')) : '';
  const path = extended.get('path');
  return {
    name: path ? decodeName(path) : `${prefix && `${prefix}/`}${decodeName(bytesIn(block, 'name'))}`,
    type: typeOfFlag[flag] ?? 'unknown',
    linkText: decodeName(extended.get('linkpath') ?? bytesIn(block, 'linkpath')),
    mode: numberIn(block, 'mode') & 0o7777,
    uid: numberIn(block, 'uid', extended),
    gid: numberIn(block, 'gid', extended),
    modified: numberIn(block, 'mtime', extended) * 1000,
    attributes: new Map([...extended].filter(([key]) => key.startsWith(attributePrefix))),
  };
}

/** Each is `LENGTH key=value\n`, where the length counts the whole record. */
function parseRecords(body: Buffer): Map<string, Buffer> {
  const records = new Map<string, Buffer>();
  for (let rest = body; rest.length > 0;) {
    const [head = '', digits, key] = /^(\d+) ([^=]+)=/.exec(rest.toString('latin1', 0, 512)) ?? [];
    const length = Number(digits);
    if (!key || length <= head.length || length > rest.length) throw new FileError('protocol');
    records.set(key, rest.subarray(head.length, length - 1));
    rest = rest.subarray(length);
  }
  return records;
}

function numberIn(block: Buffer, field: keyof typeof fields, extended?: ReadonlyMap<string, Buffer>): number {
  const decimal = extended?.get(field);
  const value = decimal ? Math.floor(Number(decimal.toString())) : octalOrBinary(block, field);
  if (!Number.isSafeInteger(value)) throw new FileError('protocol');
  return value;
}

function octalOrBinary(block: Buffer, field: keyof typeof fields): number {
  const [start, length] = fields[field];
  if (block.readUInt8(start) < 0x80) return parseInt(bytesIn(block, field).toString().trim() || '0', 8);
  return Number(BigInt.asIntN(length * 8 - 1, BigInt(`0x${block.toString('hex', start, start + length)}`)));
}

function bytesIn(block: Buffer, field: keyof typeof fields): Buffer {
  const [start, length] = fields[field];
  return untilNul(block.subarray(start, start + length));
}

function isZero(block: Buffer): boolean {
  return block.every((byte) => byte === 0);
}

function untilNul(bytes: Buffer): Buffer {
  return bytes.includes(0) ? bytes.subarray(0, bytes.indexOf(0)) : bytes;
}
