import assert from 'node:assert/strict';
import { mkdtempSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import * as vscode from 'vscode';
import type { DeviceFsApi } from '../../src/api';
import { devices, localFolder } from '../editor/rig';
import { deviceOfKind } from '../editor/support';
import { treeOnDisk } from '../rig/assertions';
import { writeTree } from '../rig/tree';
import { folderOn } from './linux';

const { fs } = vscode.workspace;
const run = <T>(name: string, ...args: unknown[]) =>
  vscode.commands.executeCommand<T>(`devicefs.${name}`, ...args);
const qtc = (path: string) => vscode.Uri.from({ scheme: 'qtc', path });
const namesIn = async (uri: vscode.Uri) => (await fs.readDirectory(uri)).map(([name]) => name);

describe('paths on Windows', () => {
  let local: string;
  const uri = (name = '') => vscode.Uri.file(join(local, name));
  beforeEach(() => (local = mkdtempSync(join(localFolder, 'test-'))));

  it('runs there', () => assert.equal(process.platform, 'win32'));

  it('lists drives and devices under qtc, with either case of a drive letter', async () => {
    for (const drive of ['/C:', '/c:/']) assert.ok((await namesIn(qtc(drive))).includes('windows'));
    assert.ok((await namesIn(qtc('/'))).includes('__qtc_devices__'));
    for (const { scheme, name, folder } of devices) {
      assert.ok((await namesIn(qtc(`/__qtc_devices__/${scheme}`))).includes(name));
      assert.equal(
        (await fs.stat(qtc(`/__qtc_devices__/${scheme}/${name}${folder}`))).type,
        vscode.FileType.Directory,
      );
    }
  });

  it('renames by case, and refuses names that Windows would misread', async () => {
    writeTree(local, { 'notes.md': 'keep' });
    const [from, to] = ['notes.md', 'NOTES.md'].map((name) => uri(name).with({ scheme: 'qtc' }));
    await fs.rename(from, to, { overwrite: true });
    for (const name of ['NOTES.md:stream', 'aux.c'])
      await assert.rejects(
        async () => fs.writeFile(uri(name).with({ scheme: 'qtc' }), Buffer.from('x')),
        /Windows/,
      );
    assert.deepEqual(treeOnDisk(local), { 'NOTES.md': 'keep' });
  });

  it('copies local paths with backslashes, and those of a device with slashes', async () => {
    writeTree(local, { 'a/b c': '' });
    assert.equal(
      (await run<string>('copyNativePath', uri('a/b c'))).toLowerCase(),
      join(local, 'a', 'b c').toLowerCase(),
    );
    assert.equal(await run('copyRelativePathFrom', uri('a/b c'), undefined, uri()), 'a\\b c');
    assert.match(await run('findExecutable', uri(), undefined, 'cmd'), /system32.cmd\.exe$/i);
    const onDevice = vscode.Uri.from({ scheme: 'ssh', authority: 'pi@board', path: '/srv/a\\b' });
    assert.equal(await run('copyPathAs', onDevice, [onDevice], 'scp'), 'pi@board:/srv/a\\b');
  });

  it('links, trashes and restores on a device', async () => {
    const { uri, sh } = await folderOn(deviceOfKind('full'), 'mkdir d; printf text > "12:30 a"');
    await run('createLink', uri('12:30 a'), undefined, 'd/link');
    await run('changePermissions', uri('12:30 a'), undefined, '640');
    await run('moveToTrash', uri('12:30 a'));
    assert.equal(await sh('ls; readlink d/link'), 'd\n../12:30 a\n');
    await run('restoreFromTrash', uri(), undefined, uri('12:30 a'));
    assert.equal(await sh('stat -Lc %a d/link; cat d/link'), '640\ntext');
  });

  it('saves in place on a device, with a recovery copy of a name that Windows forbids', async () => {
    const { uri, sh } = await folderOn(deviceOfKind('sftp-only'), 'printf old > "aux:1?"; ln "aux:1?" other');
    await fs.writeFile(uri('aux:1?'), Buffer.from('new'));
    assert.equal(await sh('cat other'), 'new');
  });

  it('copies through the API all or nothing', async () => {
    const { files } = await vscode.extensions.getExtension<DeviceFsApi>('devicefs.devicefs')!.activate();
    const device = await folderOn(deviceOfKind('board'), 'mkdir logs; touch logs/ok logs/12:30');
    await assert.rejects(
      files.copy(device.uri('logs'), uri('logs')),
      /does not allow the character :.*12:30/,
    );
    assert.deepEqual(readdirSync(local), []);
  });
});
