import type { Devices } from '../devices/devices';
import type { Account } from '../engines/file-engine';
import type { FilePath } from '../path/file-path';
import { mayExecute } from './facts/access';
import { homeOf, isOfType } from './queries';

/** `MatchScope` says which suffixes a Windows program's name may leave out. */
export const MatchScope = {
  ExactMatchOnly: 0,
  WithExeSuffix: 1,
  WithBatSuffix: 2,
  WithExeOrBatSuffix: 3,
  WithAnySuffix: 4,
} as const;

const usualSuffixes = '.COM;.EXE;.BAT;.CMD';
const usualPath = {
  unix: '/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin',
  windows: 'C:/Windows/System32;C:/Windows',
};

export interface SearchPath {
  readonly folders: FilePath[];
  /** An account with no shell has no PATH to ask for, and gets the usual folders. */
  readonly isGuess: boolean;
}

export async function searchPathOf(devices: Devices, onDevice: FilePath): Promise<SearchPath> {
  const [home, { PATH }] = await Promise.all([homeOf(devices, onDevice), environmentOf(devices, onDevice)]);
  const list = PATH || usualPath[home.osType() === 'windows' ? 'windows' : 'unix'];
  const folders = list.split(home.pathListSeparator()).map((folder) => home.withNewPath(folder));
  return { folders: folders.filter((folder) => folder.isAbsolutePath()), isGuess: !PATH };
}

export async function isExecutableFile(devices: Devices, path: FilePath): Promise<boolean> {
  if (path.osType() !== 'windows') return isOfType(devices, path, 'file', mayExecute);
  const suffixes = await suffixesOf(devices, path, MatchScope.WithAnySuffix);
  return suffixes.includes(`.${path.suffix().toLowerCase()}`) && isOfType(devices, path, 'file');
}

/**
 * `refersToExecutableFile` resolves to the file that would start: the path itself or, on Windows, the path with a
 * suffix.
 */
export async function refersToExecutableFile(
  devices: Devices,
  path: FilePath,
  scope: number = MatchScope.WithAnySuffix,
): Promise<FilePath | undefined> {
  const suffixes = path.osType() === 'windows' ? await suffixesOf(devices, path, scope) : [];
  const candidates = [path, ...suffixes.map((suffix) => path.stringAppended(suffix))];
  const verdicts = await Promise.all(candidates.map((candidate) => isExecutableFile(devices, candidate)));
  return candidates[verdicts.indexOf(true)];
}

/** `executablesIn` resolves to every match, in the order of the folders, all of which are asked at once. */
export async function executablesIn(
  devices: Devices,
  program: FilePath,
  folders: readonly FilePath[],
  scope?: number,
): Promise<FilePath[]> {
  if (program.isEmpty()) return [];
  const candidates = program.isAbsolutePath()
    ? [program]
    : folders.filter((folder) => !folder.isEmpty()).map((folder) => folder.pathAppended(program.path));
  const distinct = new Map(candidates.map((candidate) => [candidate.toString(), candidate]));
  const found = await Promise.all(
    [...distinct.values()].map((one) => refersToExecutableFile(devices, one, scope)),
  );
  return found.filter((path) => path !== undefined);
}

function environmentOf(devices: Devices, path: FilePath): Promise<NonNullable<Account['environment']>> {
  return devices.read('look up', path, async ({ engine }) => engine.account.environment ?? {});
}

async function suffixesOf(devices: Devices, path: FilePath, scope: number): Promise<string[]> {
  if (scope !== MatchScope.WithAnySuffix) return [[], ['.exe'], ['.bat'], ['.exe', '.bat']][scope] ?? [];
  const { PATHEXT = usualSuffixes } = await environmentOf(devices, path);
  return PATHEXT.toLowerCase().split(';').filter(Boolean);
}
