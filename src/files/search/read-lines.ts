import type { FileEngine } from '../../engines/file-engine';
import type { FileInfo } from '../../engines/file-info';
import { RecordSplitter } from '../../engines/record-splitter';
import type { Line } from '../../engines/search-extensions';
import type { ByteBudget } from '../byte-budget';
import { fileChunks } from '../pipelining';
import { readWhole } from '../read';
import { readerFor, type Decode, type Encoding } from './encodings';

const smallFileBytes = 256 * 1024;
/** Bounds the memory and the streams that large files take. */
export const largeFilesAtOnce = 4;

export function isLarge({ size }: FileInfo): boolean {
  return size > smallFileBytes;
}

interface Reading {
  /** For a file without a byte order mark. */
  readonly encoding: Encoding;
  readonly signal: AbortSignal;
  readonly budget: ByteBudget;
  readonly onLines: (lines: Line[], decode: Decode) => void;
}

/** Resolves to whether the file is text. Reading stops at the first NUL character. */
export async function readLines(
  engine: FileEngine,
  path: string,
  info: FileInfo,
  { encoding, signal, budget, onLines }: Reading,
): Promise<boolean> {
  signal.throwIfAborted();
  const splitter = new RecordSplitter('\n');
  let index = 0;
  const numbered = (records: Buffer[]): Line[] => records.map((bytes) => ({ index: index++, bytes }));
  // A small file may have grown since it was listed.
  const chunks = isLarge(info)
    ? fileChunks(engine, path, info.size)
    : [(await readWhole(engine, path, 64 * smallFileBytes, info)).data];
  let reader: ReturnType<typeof readerFor> | undefined;
  for await (const chunk of chunks) {
    signal.throwIfAborted();
    budget.delivered(chunk.length);
    reader ??= readerFor(chunk, encoding);
    const bytes = reader.convert(chunk);
    if (bytes.includes(0)) return false;
    onLines(numbered(splitter.push(bytes)), reader.decode);
  }
  if (reader) onLines(numbered(splitter.end()), reader.decode);
  return true;
}
