import assert from 'node:assert/strict';
import { execFileSync, spawnSync } from 'node:child_process';
import { saveFile } from '../../src/files/save/save';
import { FilePath } from '../../src/path/file-path';
import { Cleanup } from '../rig/cleanup';
import type { Need } from '../rig/needs';
import type { Fixture, Target } from '../rig/targets';

export type Tree = Record<string, string>;

export const [keeping, replacing] = [{ overwrite: false }, { overwrite: true }];

export const save = (t: Fixture, name: string, content: string | Buffer) =>
  saveFile(t.devices, t.path(name), Buffer.from(content), { create: true, overwrite: true });

/** The same file, as one of this computer. */
export const local = (t: Fixture, name: string) => FilePath.fromParts('', '', t.at(name));

export const namesIn = async (t: Fixture, folder: string) =>
  (await t.devices.entryList(t.path(folder))).map(({ name }) => name).sort();

export const needing = (target: Target, ...needs: Need[]): Target => ({
  ...target,
  needs: [...target.needs, ...needs],
});

/** Resolves to the error, or to undefined on success. */
export const failureOf = (work: Promise<unknown>) =>
  work.then(
    () => undefined,
    (error: Error) => error,
  );

/** `tree` inside the folder `name`. */
export function below(name: string, tree: Tree): Tree {
  const entries = Object.entries(tree).map(([path, content]) => [`${name}/${path}`, content]);
  return { [`${name}/`]: '', ...Object.fromEntries(entries) };
}

/** For a `describe` block: undoes what each test mounts, also when the test fails. */
export function useCleanup(): Cleanup {
  const cleanup = new Cleanup();
  afterEach(() => cleanup.run());
  return cleanup;
}

export const aclOf = (t: Fixture, name: string) =>
  execFileSync('getfacl', ['-pn', t.at(name)], { encoding: 'utf8' });

export const setAcl = (t: Fixture, name: string, ...options: string[]) =>
  execFileSync('setfacl', [...options, t.at(name)]);

/** A user and a group that own nothing. */
export const stranger = 4321;

/** Asks the kernel whether a stranger in the group `gid` may read the file. */
export function strangerMayRead(t: Fixture, name: string, gid = stranger): boolean {
  const { status, error } = spawnSync('test', ['-r', name], { uid: stranger, gid, cwd: t.folder });
  assert.ifError(error);
  return status === 0;
}
