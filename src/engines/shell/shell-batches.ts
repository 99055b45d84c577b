// This file moves small files as tar archives. A device's tar is not trusted: only content is taken from what it
// sends, only for the names that were asked for, and what it has unpacked is compared with what was sent.
import { Readable } from 'node:stream';
import { clock } from '../../base/clock';
import { failedWith, FileError, isBug, unless } from '../../base/file-error';
import { typeAndMode } from '../file-info';
import type { BatchEntry, BatchMethods, PackedBatch } from '../optional/batches';
import { joined, readTar } from '../tar/tar-reader';
import { portableTar } from '../tar/tar-writer';
import { inBatches, inspect, withProgress } from './common-scripts';
import { gunzip, gzip, gzipBound, worthwhileShare } from './compression';
import { syncFile } from './content-scripts';
import { enterFolder } from './lookup-scripts';
import { script } from './script';
import type { Shell } from './shell';

/** `overheadBytes` is room for an entry's headers, with a long name, and for the padding of an archive. */
const overheadBytes = { entry: 6144, archive: 20_480 };

/** `packFiles` takes these arguments: the folder, the most bytes to print, `gzip` or empty, then the names. */
const packFiles = script(
  'pack_files',
  [enterFolder],
  `enter_folder "$1"; most=$2 filter=$3; shift 3
  for name; do shift; [ -L "$name" ] || [ ! -f "$name" ] || [ ! -r "$name" ] || set -- "$@" "$name"; done
  unset TAR_OPTIONS GZIP
  # tar fills a file that it cannot read to the end with zeros, so any complaint voids the archive.
  { said=$(fork; {
    { tar cf - "$@" || echo failed >&2; } | head -c "$most" | if [ -n "$filter" ]; then gzip; else cat; fi >&4
  } 2>&1); } 4>&1 && [ -z "$said" ] || fail "$said"`,
);

/** Under the umask 777, a new entry has a permission only from a default ACL, a setgid parent or a lack of modes. */
const makeFolders = script(
  'make_folders',
  [inspect, enterFolder, inBatches],
  `(umask 777; mkdir "$1") || exit
  inspect "$1"
  case $flags in d---------*) ;; *) fail 'Operation not supported' ;; esac
  chmod 700 "$1" && enter_folder "$1" || exit
  # toybox's mkdir applies the umask itself, which hides a default ACL. The shell does not.
  (umask 777; true > trial) && inspect trial && rm -f trial && [ ! -e trial ] || exit
  case $flags in ---------- | ----------.) ;; *) fail 'Operation not supported' ;; esac
  shift; umask 077
  in_batches mkdir "$@"`,
);

/** `setFolderModes` gives the mode $1 to the folders that follow as MODE/NAME. BusyBox's tar does so only for root. */
const setFolderModes = script(
  'set_folder_modes',
  [],
  `mode=$1 is_first=1; shift
  for word; do
    [ -z "$is_first" ] || { is_first=; set --; }
    case $word in "$mode"/*) set -- "$@" "./\${word#*/}" ;; esac
  done
  chmod "$mode" "$@"`,
);

/**
 * `unpackFiles` takes the folder, `gzip` or empty, the seconds between the heartbeats of a sync or empty for none, the
 * folders' modes, the number of folders, the folders as MODE/NAME, and then all the names.
 */
const unpackFiles = script(
  'unpack_files',
  [enterFolder, setFolderModes, withProgress, syncFile],
  `enter_folder "$1"; filter=$2 seconds=$3 modes=$4 folder_count=$5; shift 5
  unset TAR_OPTIONS GZIP; umask 000
  if [ -n "$filter" ]; then gzip -dc | tar xof -; else tar xof -; fi >/dev/null || exit
  for one in $modes; do set_folder_modes "$one" "$@" || exit; done
  shift "$folder_count"
  [ -z "$seconds" ] || with_progress '' "$seconds" sync_file "$@" || exit
  stat -c '%f %s' "$@"`,
);

export function batchMethods(shell: Shell): Partial<BatchMethods> {
  if (!['tar', 'head', 'stat', 'fullblock'].every((tool) => shell.has(tool))) return {};
  return {
    readBatch: (top, files) => orUnsupported(readBatch(shell, top, files)),
    umask: () => shell.findings.umask,
    async makeFolders(top, names) {
      await orUnsupported(shell.mutate(makeFolders, [top, ...names.map(asArgument)]));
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
  const answer = await shell.read(packFiles, [top, most, compresses ? 'gzip' : '', ...wanted.keys()], {
    maxOutputBytes: gzipBound(most),
  });
  shell.downloads.record(sentAt, bytes, answer.length);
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
  const args = [
    ...[top, input === archive ? '' : 'gzip', durable ? shell.heartbeatSeconds : ''],
    [...new Set(folders.map(({ mode }) => mode.toString(8)))].join(' '),
    folders.length,
    ...folders.map(({ mode, name }) => `${mode.toString(8)}/${name}`),
    ...entries.map(({ name }) => asArgument(name)),
  ];
  const write = async (): Promise<void> => {
    const sentAt = clock.now();
    const answer = await orUnsupported(shell.mutate(unpackFiles, args, { input }));
    shell.uploads.record(sentAt, archive.length, input.length);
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
