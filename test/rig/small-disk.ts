import { mkdirSync, realpathSync } from 'node:fs';
import type { Owner } from './account';
import { Cleanup, unmountBelow } from './cleanup';
import { run } from './processes';

/**
 * Mounts a disk that is easy to fill; needs root. A running container does not see new mounts:
 * restart it, or the board, afterwards.
 */
export async function mountSmallDisk(
  folder: string,
  { kilobytes, uid, gid }: Owner & { kilobytes: number },
): Promise<{ folder: string; stop(): Promise<void> }> {
  mkdirSync(folder, { recursive: true });
  const mountPoint = realpathSync(folder);
  await run('mount', [
    '-t',
    'tmpfs',
    '-o',
    `size=${kilobytes}k,uid=${uid},gid=${gid},mode=755`,
    'tmpfs',
    folder,
  ]);
  const cleanup = new Cleanup();
  cleanup.add(() => unmountBelow(mountPoint));
  return { folder, stop: cleanup.stop };
}
