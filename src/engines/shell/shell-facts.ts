import { decodeName } from '../../path/name-bytes';
import { script } from '../../scripts/script';
import type { DeviceFacts } from '../optional/facts';
import type { Shell } from './shell';

export function shellFacts(shell: Shell): DeviceFacts {
  const ask: (...call: Parameters<Shell['read']>) => Promise<string> = async (...call) =>
    decodeName(await shell.read(...call)).trim();
  return {
    mayAccess: async (path, access) =>
      (await ask(script('may_access'), [path, access === 'write' ? '-w' : '-x'])) !== '',
    async ownerNames(path) {
      const names = (await ask(script('owner_names'), [path])).split(':');
      const [user, group] = names.map((name) => (name === '' || name === 'UNKNOWN' ? undefined : name));
      return { user, group };
    },
    async hasTrueSize(path) {
      const blocks = await ask(script('blocks_of_volume'), [path]);
      return blocks === '' ? undefined : blocks !== '0';
    },
    volumeOf: (folder) => ask(script('mount_point'), [folder]),
    wallClock: async () => /^[\d-]{10}T[\d:]{8}$/.exec(await ask(script('wall_clock'), []))?.[0],
  };
}
