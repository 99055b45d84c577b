// This file moves small files as tar archives. A device's tar is not trusted: only content is taken from what it
// sends, only for the names that were asked for, and what it has unpacked is compared with what was sent.
import { Readable } from 'node:stream';
import { clock } from '../../base/clock';
import { failedWith, FileError, isBug, unless } from '../../base/file-error';
import { options, script } from '../../scripts/script';
import { typeAndMode } from '../file-info';
import type { BatchEntry, BatchMethods, PackedBatch } from '../optional/batches';
import { worthwhileShare } from '../speed';
import { joined, readTar } from '../tar/tar-reader';
import { portableTar } from '../tar/tar-writer';
import { gunzip, gzip, gzipBound } from './compression';
import type { Shell } from './shell';

/** `overheadBytes` is room for an entry's headers, with a long name, and for the padding of an archive. */
const overheadBytes = { entry: 6144, archive: 20_480 };

export function batchMethods(shell: Shell): Partial<BatchMethods> {
  if (!['tar', 'head', 'stat', 'fullblock'].every((tool) => shell.has(tool))) return {};
  return {
    readBatch: (top, files) => orUnsupported(readBatch(shell, top, files)),
    umask: () => shell.findings.umask,
    async makeFolders(top, names) {
      await orUnsupported(shell.mutate(script('make_folders'), [top, ...names.map(asArgument)]));
    },
    packBatch: (...batch) => packBatch(shell, ...batch),
  };
}

async function readBatch(
  shell: Shell,
  ...[top, files]: Parameters<BatchMethods['readBatch']>
): Promise<Map<string, Buffer>> {
  const wanted = new Map(files.map((file) => [asArgument(file.name), file]));
  const bytes = files.reduce((sum, { size }) => sum + size, 0);
  const most = bytes + files.length * overheadBytes.entry + overheadBytes.archive;
  const compresses = shell.downloads.choose(bytes);
  const sentAt = clock.now();
  const answer = await shell.read(
    script('pack_files'),
    [top, most, compresses ? 'gzip' : '', ...wanted.keys()],
    {
      maxOutputBytes: gzipBound(most),
    },
  );
  shell.speed.down.record(sentAt, { bytes, wireBytes: answer.length });
  const archive = compresses ? await gunzip(answer, most) : answer;
  const contents = new Map<string, Buffer>();
  const parse = async (whole: Buffer): Promise<void> => {
    for await (const entry of readTar(Readable.from([whole]))) {
      const file = wanted.get(asArgument(entry.name.replace(/^\.\//, '')));
      if (entry.type === 'file' && entry.size === file?.size)
        contents.set(file.name, await joined(entry.chunks()));
    }
  };
  // An archive that breaks off still has its whole entries.
  if (archive) await unless(parse(archive), 'linkLost');
  return contents;
}

async function packBatch(
  shell: Shell,
  ...[top, entries, durable]: Parameters<BatchMethods['packBatch']>
): Promise<PackedBatch> {
  const archive = portableTar(entries.map((entry) => ({ ...entry, name: asArgument(entry.name) })));
  const compressed = shell.uploads.choose(archive.length) && (await gzip(archive));
  const input = compressed && compressed.length < archive.length * worthwhileShare ? compressed : archive;
  const folders = entries.filter(({ data }) => !data);
  const modes = [...new Set(folders.map(({ mode }) => mode.toString(8)))].join(' ');
  const args = [
    top,
    ...options({ gzip: input !== archive, durable, folders: folders.length, modes }),
    '--',
    ...folders.map(({ mode, name }) => `${mode.toString(8)}/${name}`),
    ...entries.map(({ name }) => asArgument(name)),
  ];
  const write = async (): Promise<void> => {
    const sentAt = clock.now();
    const answer = await orUnsupported(shell.mutate(script('unpack_files'), args, { input }));
    shell.speed.up.record(sentAt, { bytes: archive.length, wireBytes: input.length });
    checkUnpacked(entries, String(answer).trim().split('\n'));
  };
  return { bytes: input.length, write };
}

function checkUnpacked(entries: readonly BatchEntry[], lines: readonly string[]): void {
  const isAsSent = ({ mode, data }: BatchEntry, index: number): boolean => {
    const [rawMode = '', size] = lines[index]?.split(' ') ?? [];
    const found = typeAndMode(parseInt(rawMode, 16));
    return (
      found.mode === mode &&
      (data ? found.type === 'file' && size === String(data.length) : found.type === 'directory')
    );
  };
  if (lines.length !== entries.length || !entries.every(isAsSent)) throw new FileError('unsupported');
}

/** The prefix keeps a name from being an option. */
function asArgument(name: string): string {
  return `./${name}`;
}

function orUnsupported<T>(work: Promise<T>): Promise<T> {
  return work.catch((error: unknown) => {
    throw isBug(error) || failedWith(error, 'linkLost', 'timeout')
      ? error
      : FileError.from(error).as('unsupported');
  });
}
