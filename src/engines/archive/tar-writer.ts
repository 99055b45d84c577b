import { encodeName } from '../../path/name-bytes';
import { blockBytes, checksumOf, fields, paddingAfter, posixMagic, type TarHeader } from './tar-format';

const flagOfType = { file: '0', hardLink: '1', link: '2', directory: '5' };

/** Bytes that can be gone through more than once. */
export interface Content {
  readonly size: number;
  chunks(): AsyncIterable<Uint8Array> | Iterable<Uint8Array>;
}

export interface NewEntry extends TarHeader {
  readonly type: keyof typeof flagOfType;
  readonly content?: Content;
}

export async function* writeTar(entries: Iterable<NewEntry>): AsyncGenerator<Uint8Array> {
  for (const entry of entries) {
    const size = entry.content?.size ?? 0;
    const records = Buffer.concat([...valuesOf(entry, size)].map(record));
    yield Buffer.concat([
      headerBlock('x', 0, records.length),
      records,
      Buffer.alloc(paddingAfter(records.length)),
      headerBlock(flagOfType[entry.type], entry.mode, 0),
    ]);
    if (entry.content) yield* entry.content.chunks();
    if (paddingAfter(size) > 0) yield Buffer.alloc(paddingAfter(size));
  }
  yield Buffer.alloc(2 * blockBytes);
}

/** All that could be too long for a header block goes in PAX records, always. */
function valuesOf(entry: NewEntry, size: number): Map<string, Buffer> {
  const { name: path, linkText: linkpath, uid, gid, modified, attributes = [] } = entry;
  const texts = { path, uid, gid, size, mtime: (modified / 1000).toFixed(3), ...(linkpath && { linkpath }) };
  const values = Object.entries(texts).map(([key, text]) => [key, encodeName(String(text))] as const);
  return new Map([...values, ...attributes]);
}

function record([key, value]: [string, Buffer]): Buffer {
  const rest = Buffer.concat([Buffer.from(` ${key}=`, 'latin1'), value, Buffer.from('\n')]);
  // The length counts its own digits.
  const length = rest.length + String(rest.length + String(rest.length).length).length;
  return Buffer.concat([Buffer.from(String(length)), rest]);
}

function headerBlock(flag: string, mode: number, size: number): Buffer {
  const block = Buffer.alloc(blockBytes);
  const writeOctal = ([start, length]: readonly [number, number], value: number): number =>
    block.write(value.toString(8).padStart(length - 1, '0'), start);
  block.write('entry', fields.name[0]);
  block.write(flag, fields.flag[0]);
  block.write(posixMagic, fields.magic[0]);
  writeOctal(fields.mode, mode & 0o7777);
  writeOctal(fields.size, size);
  writeOctal(fields.checksum, checksumOf(block));
  return block;
}
