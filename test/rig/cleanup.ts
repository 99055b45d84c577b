import { execFileSync, spawnSync } from 'node:child_process';
import { chmodSync, existsSync, mkdtempSync, readFileSync, realpathSync, rmSync } from 'node:fs';
import { constants, tmpdir } from 'node:os';
import { join } from 'node:path';
import { isWindows } from './needs';

const unfinished = new Set<Cleanup>();
let watchingExit = false;

/** Steps that undo one part of the rig, last first. They are synchronous so that they can run on exit. */
export class Cleanup {
  private readonly steps: (() => void)[] = [];

  add(step: () => void): void {
    watchExit();
    unfinished.add(this);
    this.steps.push(step);
  }

  /** A new folder that every user may enter. */
  temporaryFolder(purpose: string, parent = tmpdir()): string {
    const folder = realpathSync(mkdtempSync(join(parent, `devicefs-${purpose}-`)));
    chmodSync(folder, 0o755);
    this.add(() => removeFolder(folder));
    return folder;
  }

  run(): void {
    unfinished.delete(this);
    for (const step of this.steps.splice(0).reverse()) {
      try {
        step();
      } catch (error) {
        console.error('Cleaning up failed:', error);
      }
    }
  }

  readonly stop = async (): Promise<void> => this.run();
}

export function cleanUpEverything(): void {
  for (const cleanup of [...unfinished].reverse()) cleanup.run();
}

function watchExit(): void {
  if (watchingExit) return;
  watchingExit = true;
  process.on('exit', cleanUpEverything);
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) {
    process.on(signal, () => process.exit(128 + constants.signals[signal]));
  }
}

/** Unmounts whatever is mounted at or below `folder`. */
export function unmountBelow(folder: string): void {
  if (!existsSync('/proc/self/mounts')) return;
  const mountPoints = readFileSync('/proc/self/mounts', 'utf8')
    .split('\n')
    .map((line) => (line.split(' ')[1] ?? '').replaceAll('\\040', ' '))
    .filter((path) => path === folder || path.startsWith(`${folder}/`));
  for (const path of mountPoints.reverse()) spawnSync('umount', ['--lazy', path]);
}

export function removeFolder(folder: string): void {
  unmountBelow(folder);
  try {
    rmSync(folder, { recursive: true, force: true, maxRetries: isWindows ? 10 : 3 });
  } catch (error) {
    if (isWindows) throw error;
    // Tests leave unreadable folders and overlong paths behind.
    spawnSync('chmod', ['-R', 'u+rwx', folder]);
    execFileSync('rm', ['-rf', folder]);
  }
}
