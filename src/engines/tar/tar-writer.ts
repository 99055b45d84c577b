import { encodeName } from '../../path/name-bytes';
import { blockBytes, checksumOf, fields, paddingAfter, posixMagic, type TarHeader } from './tar-format';

const flagOfType = { file: '0', hardLink: '1', link: '2', directory: '5' };

/** `TarContent` holds bytes that can be gone through more than once. */
export interface TarContent {
  readonly size: number;
  chunks(): AsyncIterable<Uint8Array> | Iterable<Uint8Array>;
}

export interface NewEntry extends TarHeader {
  readonly type: keyof typeof flagOfType;
  readonly content?: TarContent;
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

/** Without `data` it is a folder. */
export interface PortableEntry {
  readonly name: string;
  readonly mode: number;
  readonly modified: number;
  readonly data?: Uint8Array;
}

/**
 * `portableTar` returns an archive for any device's tar. BusyBox ignores most PAX records, so a long name goes in
 * GNU's form.
 */
export function portableTar(entries: readonly PortableEntry[]): Buffer {
  const padded = (data: Uint8Array): Uint8Array[] => [data, Buffer.alloc(paddingAfter(data.length))];
  const blocks = entries.flatMap(({ name, mode, modified, data }) => {
    const bytes = encodeName(name);
    const seconds = Math.min(Math.max(Math.floor(modified / 1000), 0), 8 ** 11 - 1);
    const header = headerBlock(
      data ? flagOfType.file : flagOfType.directory,
      mode,
      data?.length ?? 0,
      bytes,
      seconds,
    );
    const longName =
      bytes.length < fields.name[1]
        ? []
        : [headerBlock('L', 0, bytes.length + 1), ...padded(Buffer.concat([bytes, Buffer.alloc(1)]))];
    return [...longName, header, ...(data ? padded(data) : [])];
  });
  return Buffer.concat([...blocks, Buffer.alloc(2 * blockBytes)]);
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

function headerBlock(
  flag: string,
  mode: number,
  size: number,
  name: Buffer = Buffer.from('entry'),
  seconds = 0,
): Buffer {
  const block = Buffer.alloc(blockBytes);
  const writeOctal = ([start, length]: readonly [number, number], value: number): number =>
    block.write(value.toString(8).padStart(length - 1, '0'), start);
  name.copy(block, fields.name[0], 0, fields.name[1] - 1);
  block.write(flag, fields.flag[0]);
  block.write(posixMagic, fields.magic[0]);
  writeOctal(fields.mode, mode & 0o7777);
  writeOctal(fields.size, size);
  for (const id of [fields.uid, fields.gid]) writeOctal(id, 0);
  writeOctal(fields.mtime, seconds);
  writeOctal(fields.checksum, checksumOf(block));
  return block;
}
