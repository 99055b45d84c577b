import assert from 'node:assert/strict';
import { chmodSync, existsSync, readdirSync, readFileSync, statSync, symlinkSync, utimesSync } from 'node:fs';
import * as vscode from 'vscode';
import { waitUntil } from '../rig/processes';
import { ifThorough } from '../rig/thoroughness';
import { devices } from './rig';
import {
  append,
  deviceOfKind,
  failsWith,
  localThroughQtc,
  scratchIn,
  throughQtc,
  usualDevices,
} from './support';

const { fs } = vscode.workspace;
const full = deviceOfKind('full');

for (const place of [...usualDevices('container'), throughQtc(full), localThroughQtc]) {
  describe(`the provider on ${place.name}`, () => {
    it("lists and stats as VS Code's own disk provider does", async () => {
      const t = scratchIn(place);
      t.mkdir('dir');
      t.write('file', 'hello');
      utimesSync(t.at('file'), 1_700_000_000, 1_700_000_000);
      for (const target of ['dir', 'file', 'nowhere']) symlinkSync(target, t.at(`to-${target}`));
      const onDisk = await fs.readDirectory(vscode.Uri.file(t.folder));
      assert.deepEqual((await fs.readDirectory(t.uri())).sort(), onDisk.sort());
      for (const [name, type] of onDisk) assert.equal((await fs.stat(t.uri(name))).type, type, name);
      const { size, mtime } = await fs.stat(t.uri('to-file'));
      assert.deepEqual([size, mtime], [5, 1_700_000_000_000]);
    });

    it('opens, edits and saves a document, again and again', async () => {
      const t = scratchIn(place);
      t.write('a b#%?.txt', 'one');
      const document = await vscode.workspace.openTextDocument(t.uri('a b#%?.txt'));
      for (const word of [' two', ' three']) {
        await append(document, word);
        assert.ok(await document.save());
      }
      assert.equal(readFileSync(t.at('a b#%?.txt'), 'utf8'), 'one two three');
    });

    it("creates, renames, copies and deletes by the workbench's route", async () => {
      const t = scratchIn(place);
      const edit = new vscode.WorkspaceEdit();
      edit.createFile(t.uri('new/deep/file'), { contents: Buffer.from('made') });
      edit.renameFile(t.uri('new/deep'), t.uri('new/renamed'));
      assert.ok(await vscode.workspace.applyEdit(edit));
      await fs.copy(t.uri('new'), t.uri('copy'));
      await fs.delete(t.uri('new'), { recursive: true });
      assert.deepEqual(
        [readdirSync(t.folder), readFileSync(t.at('copy/renamed/file'), 'utf8')],
        [['copy'], 'made'],
      );
    });

    it("fails with VS Code's codes, and names the path", async () => {
      const t = scratchIn(place);
      t.mkdir('dir');
      t.write('dir/file', '');
      assert.ok(
        (await failsWith(fs.stat(t.uri('missing')), 'FileNotFound')).message.includes(t.at('missing')),
      );
      await failsWith(fs.readFile(t.uri('dir')), 'FileIsADirectory');
      await failsWith(fs.readDirectory(t.uri('dir/file')), 'FileNotADirectory');
      await failsWith(fs.writeFile(t.uri('dir'), Buffer.from('x')), 'FileIsADirectory');
      assert.match((await failsWith(fs.delete(t.uri('dir')), 'Unknown')).message, /not empty/);
    });

    (place.uid === 0 ? it.skip : it)('refuses what the modes forbid', async () => {
      const t = scratchIn(place);
      t.mkdir('dir');
      t.write('dir/file', 'x');
      chmodSync(t.at('dir/file'), 0);
      await failsWith(fs.readFile(t.uri('dir/file')), 'NoPermissions');
      await failsWith(fs.writeFile(t.uri('dir/file'), Buffer.from('x')), 'NoPermissions');
    });

    it('fires events for its own changes', async () => {
      const t = scratchIn(place);
      const events: string[] = [];
      const watcher = vscode.workspace.createFileSystemWatcher(new vscode.RelativePattern(t.uri(), '*'));
      const note = (what: string) => (uri: vscode.Uri) => events.push(`${what} ${uri.path.split('/').pop()}`);
      watcher.onDidCreate(note('created'));
      watcher.onDidChange(note('changed'));
      watcher.onDidDelete(note('deleted'));
      await fs.writeFile(t.uri('a'), Buffer.from('1'));
      await fs.writeFile(t.uri('a'), Buffer.from('2'));
      await fs.rename(t.uri('a'), t.uri('b'));
      await fs.delete(t.uri('b'));
      await fs.writeFile(t.uri('b'), Buffer.from('3'));
      await fs.createDirectory(t.uri('last'));
      const expected = ['created a', 'changed a', 'deleted a', 'created b', 'deleted b', 'created last'];
      await waitUntil('every event has come', () => expected.every((event) => events.includes(event)));
      assert.ok(events.lastIndexOf('created b') > events.lastIndexOf('deleted b'), events.join());
      watcher.dispose();
    });
  });
}

describe('between two devices', () => {
  for (const other of [
    ...usualDevices('board').filter((one) => one !== full),
    ...ifThorough(deviceOfKind('slow')),
  ]) {
    it(`copies and moves a tree to ${other.name}`, async () => {
      const [from, to] = [scratchIn(full), scratchIn(other)];
      from.mkdir('tree');
      from.write('tree/script', 'run');
      chmodSync(from.at('tree/script'), 0o750);
      await fs.copy(from.uri('tree'), to.uri('copied'));
      await fs.rename(from.uri('tree'), to.uri('moved'));
      for (const name of ['copied', 'moved'])
        assert.equal(readFileSync(to.at(`${name}/script`), 'utf8'), 'run');
      // Between two schemes VS Code copies the bytes itself, and never tells a provider.
      if (other.scheme === 'ssh') assert.equal(statSync(to.at('moved/script')).mode & 0o777, 0o750);
      assert.ok(!existsSync(from.at('tree')));
    });
  }
});

describe('addresses', () => {
  const qtc = (path: string) => vscode.Uri.from({ scheme: 'qtc', path });
  const names = async (path: string) => (await fs.readDirectory(qtc(path))).map(([name]) => name);

  it('lists the schemes and their devices under qtc', async () => {
    assert.ok((await names('/')).includes('__qtc_devices__') && (await names('/')).includes('etc'));
    for (const { scheme, name } of devices) {
      assert.ok((await names('/__qtc_devices__')).includes(scheme));
      assert.ok((await names(`/__qtc_devices__/${scheme}`)).includes(name));
    }
    await failsWith(fs.createDirectory(qtc('/__qtc_devices__/ssh/new')), 'FileNotFound');
    await failsWith(fs.delete(qtc('/__qtc_devices__/ssh'), { recursive: true }), 'NoPermissions');
  });

  it('does not dial a name that is no known device', async () => {
    for (const path of [
      '/__qtc_devices__/AGENTS.md',
      '/__qtc_devices__/ssh/AGENTS.md',
      '/__qtc_devices__/ssh/.vscode/tasks.json',
    ]) {
      assert.match((await failsWith(fs.stat(qtc(path)), 'FileNotFound')).message, /is known as/);
    }
  });

  it('finds a device under either spelling of its name', async () => {
    for (const { root } of devices) {
      for (const authority of [root.authority.toLowerCase(), root.authority.toUpperCase()]) {
        assert.equal((await fs.stat(root.with({ authority }))).type, vscode.FileType.Directory);
      }
    }
  });

  it('refuses a password and an option in place of a host', async () => {
    const { message } = await failsWith(fs.stat(full.root.with({ authority: 'me:hunter2@full' })), 'Unknown');
    assert.ok(/password/.test(message) && !message.includes('hunter2'), message);
    await failsWith(fs.stat(full.root.with({ authority: '-oProxyCommand=true' })), 'Unavailable');
  });

  it('reports a device that cannot be reached as that, and not as a missing file', async () => {
    const uri = vscode.Uri.parse('docker://no-such-container/etc/app.conf');
    assert.match(
      (await failsWith(fs.readFile(uri), 'Unavailable')).message,
      /\/etc\/app\.conf on docker:\/\/no-such-container: \w/,
    );
  });
});
