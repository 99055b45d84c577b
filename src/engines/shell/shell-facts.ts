import { decodeName } from '../../path/name-bytes';
import type { DeviceFacts } from '../optional/facts';
import { script } from './script';
import type { Shell } from './shell';

const mayAccess = script('may_access', [], `if test "$2" "$1"; then printf yes; fi`);

/** `ownerNames` avoids ls, which in BusyBox cuts names to eight letters. */
const ownerNames = script('owner_names', [], `if has stat; then stat -c %U:%G "$1"; fi`);

const mountPoint = script('mount_point', [], `set -- $(df -P "$1/."); shift $(($# - 1)); printf %s "$1"`);

const blocksOfVolume = script('blocks_of_volume', [], `if has stat; then stat -f -c %b "$1"; fi`);

const wallClock = script('wall_clock', [], `date +%Y-%m-%dT%H:%M:%S`);

export function shellFacts(shell: Shell): DeviceFacts {
  const ask: (...call: Parameters<Shell['read']>) => Promise<string> = async (...call) =>
    decodeName(await shell.read(...call)).trim();
  return {
    mayAccess: async (path, access) =>
      (await ask(mayAccess, [path, access === 'write' ? '-w' : '-x'])) !== '',
    async ownerNames(path) {
      const names = (await ask(ownerNames, [path])).split(':');
      const [user, group] = names.map((name) => (name === '' || name === 'UNKNOWN' ? undefined : name));
      return { user, group };
    },
    async hasTrueSize(path) {
      const blocks = await ask(blocksOfVolume, [path]);
      return blocks === '' ? undefined : blocks !== '0';
    },
    volumeOf: (folder) => ask(mountPoint, [folder]),
    wallClock: async () => /^[\d-]{10}T[\d:]{8}$/.exec(await ask(wallClock, []))?.[0],
  };
}
