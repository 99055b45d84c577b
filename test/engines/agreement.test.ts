import assert from 'node:assert/strict';
import { existsSync, mkdtempSync, readdirSync, statSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import fc from 'fast-check';
import type { FileError } from '../../src/base/file-error';
import { copy } from '../../src/copy/copy';
import { move } from '../../src/copy/move';
import { createFolder } from '../../src/files/folders';
import { readFile } from '../../src/files/read';
import { remove } from '../../src/files/remove';
import { saveFile } from '../../src/files/save/save';
import { ancestorsOf } from '../../src/path/device-paths';
import { FilePath } from '../../src/path/file-path';
import { treeOnDisk } from '../rig/assertions';
import { targets, useTarget, type Fixture } from '../rig/targets';

const start = { 'a/a/a': 'deep', 'a/b c': 'file', 'b c': 'top', '-d': '-> a' };
const name = fc.constantFrom('a', 'b c', '-d', 'é\n');
const path = fc.array(name, { minLength: 1, maxLength: 3, size: 'xsmall' }).map((names) => names.join('/'));
const step = fc.record({
  action: fc.constantFrom('info', 'list', 'read', 'save', 'mkdir', 'link', 'remove', 'move', 'copy'),
  path,
  other: path,
  flag: fc.boolean(),
});
type Step = typeof step extends fc.Arbitrary<infer Value> ? Value : never;

function perform(
  { devices }: Fixture,
  root: FilePath,
  { action, path, other, flag }: Step,
): Promise<unknown> {
  const [one, two] = [root.pathAppended(path), root.pathAppended(other)];
  const typeOf = (info: { type: string; target?: { type: string } }) => `${info.type} ${info.target?.type}`;
  const actions = {
    info: () => devices.info(one).then(typeOf),
    list: async () => (await devices.entryList(one)).map((entry) => `${entry.name} ${typeOf(entry)}`).sort(),
    read: async () => (await readFile(devices, one)).data.toString(),
    save: async () =>
      (await saveFile(devices, one, Buffer.from(other), { create: true, overwrite: flag })).created,
    mkdir: () => createFolder(devices, one),
    link: () => devices.mutate('link', one, (location) => location.engine.link(other, location.path)),
    remove: () => remove(devices, one, { recursive: flag }),
    move: () => move(devices, one, two, { overwrite: flag }),
    copy: () => copy(devices, one, two, { overwrite: flag }),
  };
  // SFTP says "no such file" of every link that leads nowhere, be it by a loop or through a file.
  const isBroken = (at: string) => !existsSync(at) && readdirSafely(dirname(at)).includes(basename(at));
  const meetsBrokenLink = [one, two].some(({ path: at }) => ancestorsOf(`${at}/.`).some(isBroken));
  return actions[action]().catch(({ reason }: FileError) =>
    meetsBrokenLink && ['loop', 'notADirectory'].includes(reason) ? 'notFound' : reason,
  );
}

function readdirSafely(folder: string): string[] {
  return existsSync(folder) && statSync(folder).isDirectory() ? readdirSync(folder) : [];
}

for (const target of [targets.full, targets.sftpOnly, targets.board]) {
  describe(`random operations on ${target.name}`, function () {
    this.timeout(120_000);
    const t = useTarget(target);

    it('give the same results, errors and tree as on the local engine', async () => {
      const sameAsLocal = fc.asyncProperty(
        fc.array(step, { minLength: 15, maxLength: 15 }),
        async (steps) => {
          const base = mkdtempSync(join(t.folder, 'run-'));
          for (const side of ['here', 'there']) {
            t.make({
              [`${base}/`]: '',
              ...Object.fromEntries(
                Object.entries(start).map(([at, content]) => [`${base}/${side}/${at}`, content]),
              ),
            });
          }
          const [here, there] = [FilePath.fromParts('', '', `${base}/here`), t.path(`${base}/there`)];
          for (const one of steps) {
            assert.deepEqual(await perform(t, there, one), await perform(t, here, one), JSON.stringify(one));
          }
          assert.deepEqual(treeOnDisk(there.path), treeOnDisk(here.path));
        },
      );
      await fc.assert(sameAsLocal, {
        seed: 7,
        numRuns: Number(process.env.DEVICEFS_RUNS ?? 12),
        endOnFailure: true,
      });
    });
  });
}
