// This file runs Git on a device. docs/git.md lists each command, and what is switched off for it.
import { settleAll } from '../../base/async';
import { splitIntoBatches } from '../../base/batches';
import { FileError, unlessDeviceError } from '../../base/file-error';
import type { Devices } from '../../devices/devices';
import { compact } from '../../engines/shell/script';
import { ancestorsOf, joinPath } from '../../path/device-paths';
import type { FilePath } from '../../path/file-path';
import { decodeName } from '../../path/name-bytes';
import { lastPart, plainLine } from '../../transports/device-text';
import { canonicalOfAny } from '../links';
import { run, type RunOptions, type RunResult } from '../run';
import { parseStatus, type Change, type Status } from './status';

/** A folder that is a link may lie this much deeper than its path says. */
const hiddenLevels = 3;
const argumentBytes = 30_000;

/** Looking must not take the index's lock, fetch for a partial clone, or run the repository's programs. */
const looking = { GIT_OPTIONAL_LOCKS: '0', GIT_NO_LAZY_FETCH: '1', GIT_ALLOW_PROTOCOL: 'none', LC_ALL: 'C' };
const git = ['git', '-c', 'core.fsmonitor='];
const listFilters = compact(String.raw`
  for scope in --local --worktree; do git config $scope --includes --name-only --get-regexp ^filter 2>/dev/null; done; :`);

/** Status runs a filter on each file whose time has changed, also in submodules, so those are emptied first. */
const statusScript = compact(String.raw`
  keys=$(${listFilters}) submodules=--ignore-submodules=dirty
  if [ -f .gitmodules ] && more=$(${git.join(' ')} submodule --quiet foreach --recursive '${listFilters}' 2>/dev/null); then
    keys=$(printf '%s\n' "$keys" "$more") submodules=
  fi
  set -f; IFS=$(printf '\n.'); IFS=${'${IFS%.}'}
  for key in $keys; do
    case $key in *=*) echo 'A filter with "=" in its name cannot be switched off' >&2; exit 1 ;; esac
    set -- "$@" -c "$key="
  done
  exec ${git.join(' ')} -c core.hooksPath=/dev/null "$@" status --porcelain=v2 --branch -z --untracked-files=all $submodules`);

/** A link's blob is its target's name, and an ignored file has none. */
const indexScript = compact(`
  case $(${git.join(' ')} --literal-pathspecs ls-files --stage -- "$1") in
    100???' '*' 0'*) exec ${git.join(' ')} cat-file blob ":0:$1" ;;
  esac
  echo 'The index holds no such file' >&2; exit 1`);

/** `findRepository` resolves to undefined if the folder lies in none, or if the device cannot run Git. */
export async function findRepository(devices: Devices, folder: FilePath): Promise<Repository | undefined> {
  if (!(await hasGitFolderAbove(devices, folder))) return undefined;
  const argv = [...git, 'rev-parse', '--show-toplevel', '--show-prefix', '--git-dir'];
  const result = await run(devices, folder, argv, { env: looking });
  const said = String(result.stderr);
  const owned = /(?:dubious ownership in repository at|unsafe repository \()\s*'(.*)'/.exec(said)?.[1];
  if (owned !== undefined)
    throw new FileError(
      'permission',
      `Git refuses ${owned} on ${folder.host}, because another user owns it ("dubious ownership"). If you trust them, run "git config --global --add safe.directory ${/^[\w/.-]+$/.test(owned) ? owned : 'FOLDER'}" there, or else use Open as User`,
    );
  if (result.exitCode === 127 || /not a git repository|must be run in a work tree/i.test(said))
    return undefined;
  const [, top, prefix, gitFolder] =
    /^(\/.*?)\n((?:[^/].*?\/)?)\n(.+)\n$/s.exec(decodeName(outputOf(result))) ?? [];
  if (top === undefined || prefix === undefined || !gitFolder) return undefined;
  return new Repository(devices, folder.withNewPath(top), prefix, folder.resolvePath(gitFolder));
}

/** The lookups leave together, beside those that VS Code makes to open the folder, and no program is started. */
function hasGitFolderAbove(devices: Devices, folder: FilePath): Promise<boolean> {
  return devices.read('look up', folder, async ({ engine, path }) => {
    if (!engine.extensions.run) return false;
    const levels = Array.from({ length: ancestorsOf(path).length + 1 + hiddenLevels }, (_, up) =>
      unlessDeviceError(engine.info(joinPath(path, `${'../'.repeat(up)}.git`))),
    );
    return (await Promise.all(levels)).some(Boolean);
  });
}

export class Repository {
  constructor(
    private readonly devices: Devices,
    /** Its links are resolved. */
    readonly top: FilePath,
    /** This leads from `top` to the folder that was asked about. It is empty, or ends with a slash. */
    readonly prefix: string,
    private readonly gitFolder: FilePath,
  ) {}

  /** One of these changes with each stage, commit or checkout. */
  get stateFiles(): FilePath[] {
    return ['index', 'HEAD', 'logs/HEAD'].map((name) => this.gitFolder.pathAppended(name));
  }

  /** `isReachedBy` tells whether the folder, through its links, is the one at `prefix` below the top. */
  isReachedBy(folder: FilePath, prefix: string): Promise<boolean> {
    return this.devices.read('look up', folder, async ({ engine, path }) => {
      const inside = this.top.pathAppended(prefix.slice(0, -1)).path;
      if (path === inside) return true;
      const [one, other] = await settleAll([canonicalOfAny(engine, path), canonicalOfAny(engine, inside)]);
      return one === other;
    });
  }

  async status(signal?: AbortSignal): Promise<Status> {
    return parseStatus(await this.run(['sh', '-c', statusScript], { env: looking, signal }));
  }

  content(version: 'HEAD' | 'index', path: string): Promise<Buffer> {
    const argv =
      version === 'HEAD'
        ? [...git, 'cat-file', 'blob', `HEAD:${path}`]
        : ['sh', '-c', indexScript, 'sh', path];
    return this.run(argv, { env: looking });
  }

  stage(changes: readonly Change[]): Promise<void> {
    return this.onPaths(['add', '--all'], changes);
  }

  unstage(changes: readonly Change[]): Promise<void> {
    const oldNames = changes.flatMap(({ kind, oldPath }) =>
      kind === 'renamed' && oldPath ? { path: oldPath } : [],
    );
    return this.onPaths(['reset', '--quiet'], [...changes, ...oldNames]);
  }

  /** `restore` gives tracked files their content of the index. */
  async restore(changes: readonly Change[]): Promise<void> {
    const ofKind = (isDeleted: boolean): Change[] =>
      changes.filter(({ kind }) => (kind === 'deleted') === isDeleted);
    await this.onPaths(['checkout-index', '--index', '--force'], ofKind(false));
    // With force, Git would delete a folder that has taken a deleted file's name, with all that it holds.
    await this.onPaths(['checkout-index', '--index'], ofKind(true));
  }

  async commit(message: string, signal?: AbortSignal): Promise<void> {
    await this.run([...git, 'commit', '--quiet', '--file=-'], { input: Buffer.from(message), signal });
  }

  private async onPaths(command: readonly string[], changes: readonly { path: string }[]): Promise<void> {
    const paths = new Set(changes.map(({ path }) => path));
    for (const batch of splitIntoBatches(paths, { most: argumentBytes, sizeOf: ({ length }) => length + 8 }))
      await this.run([...git, '--literal-pathspecs', ...command, '--', ...batch]);
  }

  private async run(argv: readonly string[], options?: RunOptions): Promise<Buffer> {
    return outputOf(await run(this.devices, this.top, argv, options));
  }
}

function outputOf({ exitCode, stdout, stderr }: RunResult): Buffer {
  if (exitCode === 0) return stdout;
  const said = String(stderr.length > 0 ? stderr : stdout);
  if (/usage: git status|unsupported porcelain|takes no value/.test(said))
    throw new FileError('unsupported', "The device's Git is too old. It takes version 2.11 or later");
  throw new FileError(
    'failed',
    `Git failed: ${lastPart(plainLine([said]), 600) || `it ended with status ${exitCode}`}`,
  );
}
