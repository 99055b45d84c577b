// This file moves small files as tar archives. A device's tar is not trusted: only content is taken from what it
// sends, only for the names that were asked for, and what it has unpacked is compared with what was sent.
import { Readable } from 'node:stream';
import { clock } from '../../base/clock';
import { failedWith, FileError, isBug, unless } from '../../base/file-error';
import { commonFolderOf, nameOf, relativeTo, siblingOf } from '../../path/device-paths';
import { encodeName } from '../../path/name-bytes';
import { options, script, type Script } from '../../scripts/script';
import { singlesOutGroup } from '../acls';
import { setIdBits, typeAndMode, type FileInfo } from '../file-info';
import type { BatchEntry, BatchMethods, PackedBatch, PlacedFile } from '../optional/batches';
import { worthwhileShare } from '../speed';
import { joined, readTar } from '../tar/tar-reader';
import { portableTar } from '../tar/tar-writer';
import { versionOf } from '../versions';
import { gunzip, gzip, gzipBound } from './compression';
import { infoFromStat, statFormat } from './records';
import type { Shell } from './shell';
import { isPlainToMd5sum } from './shell-digests';
import { aclTools } from './shell-save';

/** `overheadBytes` is room for an entry's headers, with a long name, and for the padding of an archive. */
const overheadBytes = { entry: 6144, archive: 20_480 };
const regularFile = 0o100000;

export function batchMethods(shell: Shell): Partial<BatchMethods> {
  if (!shell.has('tar') || !shell.has('head')) return {};
  const reading: Partial<BatchMethods> = {
    readBatch: (top, files) => orUnsupported(readBatch(shell, top, files)),
  };
  if (!shell.has('stat') || !shell.has('rawinput')) return reading;
  return {
    ...reading,
    umask: () => shell.findings.umask,
    async makeFolders(top, names) {
      await orUnsupported(shell.mutate(script('make_folders'), [top, ...names.map(asArgument)]));
    },
    packBatch: (...batch) => packBatch(shell, ...batch),
    canPlace: (...file) => shell.has('md5sum') && canPlace(shell, ...file),
    packPlacement: (...batch) => packPlacement(shell, ...batch),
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
  // A truncated archive still yields the entries that are complete.
  if (archive) await unless(parse(archive), 'linkLost');
  return contents;
}

async function packBatch(
  shell: Shell,
  ...[top, entries, durable]: Parameters<BatchMethods['packBatch']>
): Promise<PackedBatch> {
  const folders = entries.filter(({ data }) => !data);
  const modes = [...new Set(folders.map(({ mode }) => mode.toString(8)))].join(' ');
  const named = entries.map((entry) => ({ ...entry, name: asArgument(entry.name) }));
  return packed(shell, script('unpack_files'), named, (common) => [
    top,
    ...options({ ...common, durable, folders: folders.length, modes }),
    '--',
    ...folders.map(({ mode, name }) => `${mode.toString(8)}/${name}`),
    ...named.map(({ name }) => name),
  ]);
}

function canPlace(shell: Shell, path: string, old?: FileInfo): boolean {
  if (!old || !isPlainToMd5sum(path)) return isPlainToMd5sum(path);
  // On macOS and the BSDs a staged file may inherit an ACL that its mode does not show, and a rename drops flags.
  if (shell.has('bsdstat')) return false;
  const { uid } = shell.findings.account;
  // A file that has an ACL which the tools do not show must be written in place.
  const keepsAccess = !singlesOutGroup(old.mode) || aclTools.some((tool) => shell.has(tool));
  return old.linkCount === 1 && !(old.mode & setIdBits) && (uid === 0 || uid === old.uid) && keepsAccess;
}

async function packPlacement(
  shell: Shell,
  ...[files, { staging, unlocks, linkFreeBelow }]: Parameters<BatchMethods['packPlacement']>
): Promise<PackedBatch> {
  const top = commonFolderOf(files.map(({ name }) => name));
  const named = files.map((file) => ({ ...file, name: asArgument(relativeTo(top, file.name)) }));
  const staged = named.map((file) => ({
    ...file,
    name: siblingOf(file.name, `${staging}/${nameOf(file.name)}`),
  }));
  const old = files[0]?.old?.info;
  const owner = old && `${old.uid}:${old.gid}`;
  const state = stateOf(named, staged, owner);
  // GNU cp has to open a staged file for writing, and then gives it the old one's mode.
  const ownerWrites = old && shell.has('cpattrs') ? 0o200 : 0;
  const argumentsWith = (common: CommonOptions): string[] => [
    top,
    ...options({ ...common, staging, state, owner, unlocked: unlocks, link_free_below: linkFreeBelow }),
    '--',
    ...named.map(({ name }) => name),
  ];
  return packed(shell, script('put_files'), staged, argumentsWith, ownerWrites);
}

/** The digest that `take_state` in scripts/place.sh finds if all is as planned. */
function stateOf(files: readonly PlacedFile[], staged: readonly PlacedFile[], owner?: string): string {
  const all = [
    ...files.flatMap(({ name, old }) => (old ? { ...old.info, name, digest: old.digest } : [])),
    ...staged.map(({ name, mode, data }) => ({ name, mode, ...versionOf(data) })),
  ];
  const lines = [
    ...all.map(
      ({ mode, size }) => `${(regularFile | mode).toString(16)} ${size} 1${owner ? ` ${owner}` : ''}\n`,
    ),
    ...all.map(({ name, digest }) => `${digest}  ${name}\n`),
  ];
  return versionOf(encodeName(lines.join(''))).digest;
}

/** The options that both scripts which unpack an archive take. */
type CommonOptions = Record<'gzip' | 'touch' | 'format', string | boolean>;

/** `extraBits` are added to each mode in the archive only. */
async function packed(
  shell: Shell,
  unpack: Script,
  entries: readonly BatchEntry[],
  argumentsWith: (common: CommonOptions) => string[],
  extraBits = 0,
): Promise<PackedBatch> {
  const archive = portableTar(
    entries.map((entry) => ({ ...entry, mode: entry.mode | extraBits, modified: entry.modified ?? 0 })),
  );
  const size = archive.length;
  const compressed = shell.uploads.choose(size) && (await gzip(archive));
  const input = compressed && compressed.length < size * worthwhileShare ? compressed : archive;
  const touch = entries.some(({ modified }) => modified === undefined);
  const args = argumentsWith({ gzip: input !== archive, touch, format: touch ? statFormat : '%f %s' });
  const wanted = entries.map(({ mode, data }) => ({ mode, size: data?.length }));
  const write = async (): Promise<FileInfo[]> => {
    const sentAt = clock.now();
    const answer = await shell.mutate(unpack, args, { input });
    shell.speed.up.record(sentAt, { bytes: size, wireBytes: input.length });
    const lines = String(answer).trim().split('\n');
    checkUnpacked(wanted, lines);
    return touch ? lines.map(infoFromStat) : [];
  };
  return { write: () => orUnsupported(write()) };
}

/** A folder has no size in `wanted`. */
function checkUnpacked(wanted: readonly { mode: number; size?: number }[], lines: readonly string[]): void {
  const isAsSent = ({ mode, size }: (typeof wanted)[number], index: number): boolean => {
    const [rawMode = '', foundSize] = lines[index]?.split(' ') ?? [];
    const found = typeAndMode(parseInt(rawMode, 16));
    return (
      found.mode === mode &&
      (size === undefined ? found.type === 'directory' : found.type === 'file' && foundSize === String(size))
    );
  };
  if (lines.length !== wanted.length || !wanted.every(isAsSent)) throw new FileError('unsupported');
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
