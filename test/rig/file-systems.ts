// Real file systems, mounted for a test. All of them need root.
import { mkdirSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createOwnedFolder, type Owner } from './account';
import { Cleanup, unmountBelow } from './cleanup';
import { findProgram, type Need } from './needs';
import { run } from './processes';
import type { Feature, Target } from './targets';

export interface FileSystem {
  name: string;
  needs: Need[];
  lacks: Feature[];
  /** Mounts an empty one, which `owner` may write to, until `cleanup` runs. */
  mount(folder: string, owner: Owner, cleanup: Cleanup): Promise<void>;
}

/** Runs mount(8) with `folder` as its last argument. */
export async function mountAt(folder: string, args: string[], cleanup: Cleanup): Promise<void> {
  mkdirSync(folder, { recursive: true });
  cleanup.add(() => unmountBelow(folder));
  await run('mount', [...args, folder]);
}

/** A sparse file in `folder`, formatted by the command `mkfs`. */
async function makeImage(folder: string, megabytes: number, ...mkfs: string[]): Promise<string> {
  const image = join(folder, 'image');
  writeFileSync(image, '');
  truncateSync(image, megabytes << 20);
  await run(findProgram(mkfs[0])!, [...mkfs.slice(1), image]);
  return image;
}

/** A disk of 100 MB on a loop device, whose image is in the folder `backing`. */
export async function mountExt4(
  folder: string,
  { uid, gid }: Owner,
  cleanup: Cleanup,
  backing = cleanup.temporaryFolder('ext4'),
): Promise<void> {
  const image = await makeImage(
    backing,
    100,
    'mkfs.ext4',
    '-O',
    '^has_journal',
    '-E',
    `root_owner=${uid}:${gid}`,
  );
  await mountAt(folder, ['-o', 'loop', image], cleanup);
}

export interface Layers {
  lower: string;
  /** Holds the upper layer and the work folder. */
  writable: string;
}

/** As Docker mounts it: without redirect_dir, a folder of the lower layer cannot be renamed. */
export async function mountOverlay(folder: string, layers: Layers, owner: Owner, cleanup: Cleanup) {
  const [upper, work] = ['upper', 'work'].map((name) =>
    createOwnedFolder(join(layers.writable, name), owner),
  );
  const options = `lowerdir=${layers.lower},upperdir=${upper},workdir=${work},redirect_dir=off`;
  await mountAt(folder, ['-t', 'overlay', '-o', options, 'overlay'], cleanup);
}

export const fileSystems = {
  exfat: {
    name: 'exFAT',
    needs: ['exfat'],
    lacks: [
      'links',
      'modes',
      'owners',
      'acls',
      'special files',
      'sparse files',
      'case sensitivity',
      'any name',
      'fine times',
    ],
    async mount(folder, { uid, gid }, cleanup) {
      const losetup = findProgram('losetup')!;
      const image = await makeImage(cleanup.temporaryFolder('exfat'), 512, 'mkfs.exfat');
      const loop = (await run(losetup, ['--find', '--show', image])).trim();
      const options = `allow_other,uid=${uid},gid=${gid},umask=022`;
      // A loop device that is detached while in use goes away when it is unmounted.
      await mountAt(folder, ['-t', 'exfat-fuse', '-o', options, loop], cleanup).finally(() =>
        run(losetup, ['--detach', loop]),
      );
    },
  },
  overlay: {
    name: 'overlayfs',
    needs: ['root'],
    lacks: [],
    mount(folder, owner, cleanup) {
      const [lower, writable] = ['lower', 'upper'].map((name) => cleanup.temporaryFolder(name));
      return mountOverlay(folder, { lower, writable }, owner, cleanup);
    },
  },
} satisfies Record<string, FileSystem>;

/** An SSH target whose folder is on `fileSystem`. */
export function onFileSystem(fileSystem: FileSystem, target: Target): Target {
  return {
    ...target,
    name: `${target.name}, on ${fileSystem.name}`,
    needs: [...target.needs, ...fileSystem.needs],
    lacks: fileSystem.lacks,
    async start() {
      const started = await target.start();
      const cleanup = new Cleanup();
      await fileSystem.mount(started.folder, started, cleanup);
      return { ...started, stop: () => started.stop().then(cleanup.stop) };
    },
  };
}
