import { RecordSplitter } from '../../base/record-splitter';
import type { FileEngine } from '../../engines/file-engine';
import type { FileInfo } from '../../engines/file-info';
import { textBlockBytes, type Line } from '../../engines/optional/search';
import { readWhole } from '../read';
import { fileChunks } from '../read-chunks';
import { readerFor } from './choose-encoding';
import type { Decode, Encoding } from './encoding';

const smallFileBytes = 256 * 1024;
/** This bounds the memory and the streams that large files take. */
export const largeFilesAtOnce = 4;

export function isLarge({ size }: FileInfo): boolean {
  return size > smallFileBytes;
}

interface Reading {
  /** `encoding` is for a file without a byte order mark. */
  readonly encoding: Encoding;
  readonly signal: AbortSignal;
  readonly onLines: (lines: Line[], decode: Decode) => void;
}

/** `readLines` stops before the block that holds the first NUL character, so a binary file gives no line. */
export async function readLines(
  engine: FileEngine,
  path: string,
  info: FileInfo,
  { encoding, signal, onLines }: Reading,
): Promise<void> {
  signal.throwIfAborted();
  const splitter = new RecordSplitter('\n');
  let index = 0;
  const numbered = (records: Buffer[]): Line[] => records.map((bytes) => ({ index: index++, bytes }));
  // A small file may have grown since it was listed.
  const chunks = isLarge(info)
    ? fileChunks(engine, path, info.size)
    : [(await readWhole(engine, path, 64 * smallFileBytes, info)).data];
  let reader: ReturnType<typeof readerFor> | undefined;
  let unchecked: Buffer = Buffer.alloc(0);
  for await (const chunk of chunks) {
    signal.throwIfAborted();
    reader ??= readerFor(chunk, encoding);
    const bytes = Buffer.concat([unchecked, reader.convert(chunk)]);
    const nul = bytes.indexOf(0);
    const textEnd = nul < 0 ? bytes.length : nul;
    const blocksEnd = textEnd - (textEnd % textBlockBytes);
    onLines(numbered(splitter.push(bytes.subarray(0, blocksEnd))), reader.decode);
    if (nul >= 0) return;
    unchecked = bytes.subarray(blocksEnd);
  }
  if (reader) onLines(numbered([...splitter.push(unchecked), ...splitter.end()]), reader.decode);
}
