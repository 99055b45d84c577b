// In a WSL, Dev Container or Remote-SSH window the extension runs on the desktop, and the window's files are
// `vscode-remote:`. Such a URI takes the same way here: through the workbench, to VS Code's own remote file system.
import assert from 'node:assert/strict';
import { chmodSync, readdirSync, readFileSync, statSync, symlinkSync, truncateSync } from 'node:fs';
import * as vscode from 'vscode';
import { treeOnDisk } from '../rig/assertions';
import { answeringDialogs } from './dialogs';
import { deviceOfKind, localThroughQtc, scratchIn } from './support';

const { executeCommand } = vscode.commands;
const modeOf = (path: string) => statSync(path).mode & 0o7777;

describe("transfers with a remote window's own files", () => {
  const root = vscode.Uri.from({
    scheme: 'vscode-remote',
    authority: 'wsl+Ubuntu',
    path: localThroughQtc.folder,
  });
  const big = Buffer.alloc(3 << 20, 'abc');

  before(function () {
    if (!vscode.env.remoteName) this.skip();
  });

  function ends() {
    return { own: scratchIn({ ...localThroughQtc, root }), device: scratchIn(deviceOfKind('full')) };
  }

  for (const command of ['upload', 'copyToDevice'])
    it(`sends a tree with ${command}, which gets the device's default modes`, async () => {
      const { own, device } = ends();
      own.mkdir('app/src');
      own.write('app/src/main.c', 'int main;');
      own.write('app/big', big);
      own.write('app/empty', '');
      const [first, other] =
        command === 'upload' ? [device.uri(), own.uri('app')] : [own.uri('app'), device.uri()];
      assert.equal(await executeCommand(`devicefs.${command}`, first, undefined, other), true);
      assert.deepEqual(treeOnDisk(device.at('app')), treeOnDisk(own.at('app')));
      assert.deepEqual([modeOf(device.at('app/src')), modeOf(device.at('app/src/main.c'))], [0o755, 0o644]);
    });

  it('downloads a tree, and leaves out its link', async () => {
    const { own, device } = ends();
    device.mkdir('etc/sub');
    device.write('etc/sub/a', 'a');
    device.write('etc/big', big);
    const expected = treeOnDisk(device.at('etc'));
    symlinkSync('big', device.at('etc/link'));
    assert.ok(!(await executeCommand('devicefs.download', device.uri('etc'), undefined, own.uri())));
    assert.deepEqual([treeOnDisk(own.at('etc')), readdirSync(own.folder)], [expected, ['etc']]);
  });

  it('says once that a downloaded file is no longer private', async () => {
    const { own, device } = ends();
    const keys = ['a.key', 'b.key'];
    for (const name of keys) {
      device.write(name, 'secret');
      chmodSync(device.at(name), 0o600);
    }
    const selected = keys.map(device.uri);
    const warnings = await answeringDialogs('', () =>
      executeCommand('devicefs.download', selected[0], selected, own.uri()),
    );
    assert.deepEqual([readdirSync(own.folder), warnings.length], [keys, 1]);
    assert.match(warnings[0], /key on .* is private, but others may be able to read its copy/);
  });

  it('keeps the mode of a replaced file, both ways', async () => {
    const { own, device } = ends();
    for (const [side, text] of [
      [own, 'own'],
      [device, 'device'],
    ] as const)
      for (const name of ['up', 'down']) {
        side.write(name, text);
        chmodSync(side.at(name), side === own ? 0o700 : 0o751);
      }
    await answeringDialogs('Replace', async () => {
      assert.equal(await executeCommand('devicefs.upload', device.uri(), undefined, own.uri('up')), true);
      assert.equal(await executeCommand('devicefs.download', device.uri('down'), undefined, own.uri()), true);
    });
    assert.deepEqual([readFileSync(device.at('up'), 'utf8'), modeOf(device.at('up'))], ['own', 0o751]);
    assert.deepEqual(
      [treeOnDisk(own.folder), modeOf(own.at('down'))],
      [{ up: 'own', down: 'device' }, 0o700],
    );
  });

  it('leaves out a file that is too large to pass whole, and a link', async () => {
    const { own, device } = ends();
    own.mkdir('app');
    own.write('app/small', 'small');
    own.write('app/huge', '');
    truncateSync(own.at('app/huge'), 600 << 20);
    symlinkSync('small', own.at('app/link'));
    assert.ok(!(await executeCommand('devicefs.upload', device.uri(), undefined, own.uri('app'))));
    assert.deepEqual(treeOnDisk(device.at('app')), { small: 'small' });
  });

  it('does not list the window as a device', async () => {
    const { own, device } = ends();
    own.write('a', 'a');
    assert.equal(await executeCommand('devicefs.upload', device.uri(), undefined, own.uri('a')), true);
    const schemes = await vscode.workspace.fs.readDirectory(vscode.Uri.parse('qtc:/__qtc_devices__'));
    assert.deepEqual(
      schemes.map(([name]) => name).filter((name) => name.includes('remote')),
      [],
    );
  });
});
