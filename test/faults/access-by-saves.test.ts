// A save changes nobody's access, also on a device that cannot show ACLs.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { chmodSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { dirname } from 'node:path';
import { mock } from 'node:test';
import { isConnectionFailure } from '../../src/base/file-error';
import type { SftpEngine } from '../../src/engines/sftp/sftp-engine';
import { backupNameFor } from '../../src/files/save/leftovers';
import { saveFile } from '../../src/files/save/save';
import { versionOf } from '../../src/engines/versions';
import { temporaryName } from '../../src/engines/temporary-names';
import { run } from '../files/support';
import { treeOnDisk } from '../rig/assertions';
import { livingProcesses, waitUntil } from '../rig/processes';
import { toolSets, withPrograms, writeProgram } from '../rig/programs';
import { targets, useTarget } from '../rig/targets';
import {
  aclOf,
  failureOf,
  local,
  needing,
  save,
  setAcl,
  stranger,
  strangerMayRead,
  useCleanup,
} from './support';

const withBrokenGetfacl = withPrograms(
  (folder) => {
    writeProgram(folder, 'cp', 'exec busybox cp "$@"');
    writeProgram(folder, 'ls', 'exec busybox ls "$@"');
    writeProgram(folder, 'getfattr', 'exit 1');
    writeProgram(folder, 'getfacl', 'exit 1');
  },
  { name: 'a shell whose getfacl fails', needs: ['busybox'] },
);
const withoutAclTools = [targets.sftpOnly, targets.oldSftpOnly, targets.board];

for (const target of [...withoutAclTools, toolSets.busyBox, withBrokenGetfacl, targets.full, targets.local]) {
  describe(`a save beside ACLs, on ${target.name}`, () => {
    const t = useTarget(needing(target, 'root', 'acl'), { smallDisk: true });
    const cleanup = useCleanup();
    const names = ['own', 'shared/plain'];

    /** One file has an ACL of its own, and the other has none in a folder with a default ACL. */
    function makeFiles(content: string | Buffer, executable = 0): void {
      chmodSync(t.folder, 0o755);
      t.make({ own: content }, 0o600 | (executable & 0o100));
      setAcl(t, 'own', '-m', `u:${stranger + 1}:rwX`);
      t.make({ 'shared/plain': content }, 0o640 | (executable & 0o110));
      setAcl(t, 'shared', '-dm', `u:${stranger}:rwx`);
    }

    const ways = {
      'a save': (name: string, content: string) => t.asUser(() => save(t, name, content)),
      async 'an upload'(name: string, content: string) {
        t.make({ [`here/${name}`]: content });
        assert.deepEqual(await run(t, [local(t, `here/${name}`)], t.path(name).parentDir()), []);
      },
    };
    for (const [way, write] of Object.entries(ways)) {
      it(`keeps an ACL and takes no default ACL, in ${way}`, async () => {
        makeFiles('old content');
        const before = names.map((name) => aclOf(t, name));
        for (const content of ['large\n'.repeat(way === 'a save' ? 10 : 280_000), 'short', ''])
          for (const name of names) {
            await write(name, content);
            assert.ok(t.read(name) === content);
          }
        assert.deepEqual(
          names.map((name) => aclOf(t, name)),
          before,
        );
        assert.deepEqual([readdirSync(t.at('shared')), t.product.warnings], [['plain'], []]);
      });
    }

    it('lets only one of two saves through links to one file pass the check for changes', async () => {
      t.make({ link: '-> file', here: '-> .' });
      const rules = { create: false, overwrite: true, expected: [versionOf(Buffer.from('old'))] };
      for (const other of ['link', 'here/file']) {
        t.make({ file: 'old' }, 0o664);
        const texts = ['the longer text', 'shorter'];
        const errors = await Promise.all(
          ['file', other].map((name, index) =>
            failureOf(saveFile(t.devices, t.path(name), Buffer.from(texts[index]), rules)),
          ),
        );
        assert.deepEqual(
          texts.filter((_, index) => !errors[index]),
          [t.read('file')],
        );
      }
    });

    it('needs no room for a third copy on the disk of the file', async () => {
      const file = `${t.smallDisk}/file`;
      cleanup.add(() => rmSync(file));
      // In the second case the backup fits, and then the growth does not.
      for (const [old, size] of [
        [400, 400],
        [250, 450],
      ]) {
        const content = randomBytes(size << 10);
        t.make({ [file]: randomBytes(old << 10) }, 0o664);
        await save(t, file, content);
        assert.deepEqual([readFileSync(file).equals(content), readdirSync(t.smallDisk)], [true, ['file']]);
      }
    });

    if (target === toolSets.busyBox || target === withBrokenGetfacl) return;
    it('replaces a running program, and lets nobody in', async () => {
      makeFiles(readFileSync('/bin/sleep'), 0o111);
      const before = names.map((name) => aclOf(t, name));
      for (const name of names) {
        const program = spawn(t.at(name), ['86400'], { argv0: 'sleep' });
        cleanup.add(() => void program.kill());
        await t.asUser(() => save(t, name, 'new'));
        assert.equal(t.read(name), 'new');
      }
      assert.deepEqual(
        [strangerMayRead(t, 'own', t.device.gid), strangerMayRead(t, 'shared/plain')],
        [false, false],
      );
      const warnings = t.product.warnings.splice(0).map((text) => /mode \d+ instead of \d+/.exec(text)?.[0]);
      if (withoutAclTools.includes(target))
        assert.deepEqual(warnings, ['mode 700 instead of 770', 'mode 700 instead of 750']);
      else assert.deepEqual([names.map((name) => aclOf(t, name)), warnings], [before, []]);
    });
  });
}

describe('a write in place with copy-data', () => {
  const t = useTarget(needing(targets.sftpOnly, 'root'), { relay: {}, smallDisk: true });
  const old = 'o'.repeat(70_000);
  afterEach(() => mock.restoreAll());

  const hasServerEnded = () => !livingProcesses().some(({ uid }) => uid === t.device.uid);

  /** Resolves to the bytes sent, and to what the file holds before any repair. */
  async function saveWithCut(content: string, bytes: number) {
    t.make({ file: old }, 0o640);
    await t.devices.info(t.path('file'));
    const { repairs } = await t.devices.deviceOf(t.path());
    const scheduling = mock.method(repairs, 'schedule', async () => undefined);
    const start = t.relay.bytes.up;
    t.relay.cutAfter({ direction: 'up', bytes });
    const error = await failureOf(save(t, 'file', content));
    t.relay.cutAfter({ direction: 'up', bytes: Infinity });
    const sent = t.relay.bytes.up - start;
    assert.ok(!error || isConnectionFailure(error), error);
    if (error) await waitUntil('the server has ended', hasServerEnded);
    const left = t.read('file');
    const entries = scheduling.mock.calls.map(({ arguments: [entry] }) => entry);
    scheduling.mock.restore();
    for (const entry of entries) await repairs.schedule(entry!);
    return { sent, left };
  }

  it('is not torn by a cut, even before a repair, and leaves nothing behind', async () => {
    const fresh = 'n'.repeat(100_000);
    const { sent } = await saveWithCut(fresh, Infinity);
    const outcomes = new Set<string>();
    // The last kilobyte holds the requests that touch the file.
    for (const bytes of [
      sent >> 2,
      sent >> 1,
      ...Array.from({ length: 10 }, (_, step) => sent - step * 90),
    ]) {
      const { left } = await saveWithCut(fresh, bytes);
      outcomes.add(left === old ? 'old' : left === fresh ? 'new' : `torn by a cut at ${bytes}`);
      assert.ok(t.read('file') === left);
      assert.deepEqual([readdirSync(t.folder), t.product.warnings], [['file'], []]);
    }
    assert.deepEqual([...outcomes].sort(), ['new', 'old']);
  });

  it('gets its old content back if the server ended between shortening and copying', async () => {
    const name = temporaryName();
    t.make({ file: 'old', [name]: 'new', [backupNameFor(name)]: 'old content' });
    const { repairs } = await t.devices.deviceOf(t.path());
    await t.engine();
    await repairs.schedule(
      await repairs.record({ kind: 'cleanUpSave', path: t.at('file'), temporaryName: name }),
    );
    assert.deepEqual([treeOnDisk(t.folder), t.product.warnings], [{ file: 'old content' }, []]);
  });

  it('never gives a backup that the disk has cut short the name from which a repair restores', async () => {
    const file = `${t.smallDisk}/file`;
    t.make({ [file]: 'o'.repeat(400_000) }, 0o664);
    const renaming = mock.method(((await t.engine()) as SftpEngine)['first'], 'perform');
    const start = t.relay.bytes.down;
    await save(t, file, 'o'.repeat(400_001));
    const backups = renaming.mock.calls
      .map((call) => String(call.arguments[3]))
      .filter((to) => to.endsWith('.old'));
    assert.deepEqual(backups.map(dirname), [t.device.ssh!.home]);
    assert.ok(t.relay.bytes.down - start < 50_000, 'The old content was fetched');
  });

  it('does not fetch the old content', async () => {
    t.make({ file: 'o'.repeat(3_000_000) }, 0o664);
    await t.engine();
    const start = t.relay.bytes.down;
    await save(t, 'file', 'new');
    assert.deepEqual([t.read('file'), t.relay.bytes.down - start < 10_000], ['new', true]);
  });
});
