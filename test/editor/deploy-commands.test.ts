import assert from 'node:assert/strict';
import { chmodSync, chownSync, readdirSync, renameSync, symlinkSync } from 'node:fs';
import { mock } from 'node:test';
import * as vscode from 'vscode';
import { run, uniqueName, waitUntil } from '../rig/processes';
import {
  actAsUser,
  deployedProject,
  folderIn,
  groupOfView,
  saveInEditor,
  setMappings,
  statusSays,
  viewShows,
} from './deploy-rig';
import { dockerHost, localFolder } from './rig';
import { append, deviceOfKind, localThroughFile } from './support';

const { executeCommand } = vscode.commands;

describe('a deployment as the user sees it', () => {
  afterEach(async () => {
    await executeCommand('devicefs.closeComparison');
    await setMappings(undefined);
    // Set Up Deployment writes to the folder's settings, which would overrule the workspace's in later tests.
    const settings = vscode.workspace.getConfiguration('devicefs', vscode.workspace.workspaceFolders![0]);
    if (settings.inspect('deploy')?.workspaceFolderValue)
      await settings.update('deploy', undefined, vscode.ConfigurationTarget.WorkspaceFolder);
    mock.restoreAll();
  });

  it('sends only the chosen file or folder, refuses an excluded one, and lists what is left over', async () => {
    const files = { a: '1', b: '1', 'lib/c': '1', 'x.log': '1' };
    const { here, there, user, command } = await deployedProject(files, { exclude: ['*.log'] });
    for (const name of Object.keys(files)) here.write(name, '22');
    assert.deepEqual(await command('deploy', 'a'), { sent: ['a'], deleted: [], conflicts: [] });
    assert.deepEqual(await command('deploy', 'lib'), { sent: ['lib/c'], deleted: [], conflicts: [] });
    assert.equal(await command('deploy', 'x.log'), undefined);
    await user.reads(/leaves out x\.log/);
    assert.deepEqual(Object.keys(files).map(there.read), ['22', '1', '22', undefined]);

    renameSync(here.at('a'), here.at('renamed'));
    await command('deploy');
    await user.reads(/sent 2 files\. a is gone here and still on full/, 'Preview');
    await viewShows({ 'Left Over on the Device': ['a'] });
    assert.deepEqual(user.dialogs, []);
  });

  it('deploys what has just been set up, without asking for a target', async () => {
    const { here, there, user, command } = await deployedProject({ a: '1' });
    const added = folderIn(deviceOfKind('full'));
    const server = { host: 'full', remotePath: added.folder, context: here.folder };
    const settings = vscode.Uri.joinPath(vscode.workspace.workspaceFolders![0].uri, '.vscode/sftp.json');
    await vscode.workspace.fs.writeFile(settings, Buffer.from(JSON.stringify(server)));
    const picks = mock.method(vscode.window, 'showQuickPick', async (items) => items[0]);
    here.write('a', '22');
    try {
      await command('setUpDeployment');
    } finally {
      await vscode.workspace.fs.delete(settings);
    }
    await user.reads(/^The deployment is set up/, 'Deploy');
    await user.reads(/^Deployed to/);
    assert.deepEqual([picks.mock.callCount(), added.read('a'), there.read('a')], [1, '22', '1']);
  });

  it('offers to save the edits that it would leave out, but not to a program', async () => {
    const files = { a: '1', b: '1', 'x.log': '1' };
    const { here, there, user, command } = await deployedProject(files, { exclude: ['*.log'] });
    const [edited, excluded] = await Promise.all(
      ['a', 'x.log'].map((name) => vscode.workspace.openTextDocument(here.uri(name))),
    );
    for (const document of [edited, excluded]) await append(document, '2');
    const fromMenu = (path = '') => executeCommand('devicefs.deploy', here.uri(path), [here.uri(path)]);
    await fromMenu('b');
    await command('deploy');
    await executeCommand('devicefs.deploy', here.uri(), undefined, { to: there.uri().toString() });
    assert.deepEqual(user.dialogs, []);
    user.answers.push('Deploy Without Saving');
    await fromMenu();
    assert.match(user.dialogs[0], /Save before you deploy.*left out:\n.*a$/s);
    assert.equal(there.read('a'), '1');
    await fromMenu();
    assert.deepEqual([there.read('a'), excluded.isDirty], ['12', true]);
    await excluded.save();
    await executeCommand('workbench.action.closeAllEditors');
  });

  it('serves all targets, also after one that fails', async () => {
    const here = folderIn(localThroughFile, { a: 'a' });
    const [blocked, ...others] = (['full', 'full', 'sftp-only'] as const).map((kind) =>
      folderIn(deviceOfKind(kind)),
    );
    blocked.write('file', '');
    const user = actAsUser();
    mock.method(vscode.window, 'showQuickPick', async (items) =>
      items.find(({ label }) => label === 'All Targets'),
    );
    const targets = [blocked.uri('file/app'), ...others.map(({ uri }) => uri())];
    await setMappings(targets.map((to) => ({ from: here.folder, to: to.toString() })));
    await executeCommand('devicefs.deploy', here.uri());
    assert.deepEqual(
      others.map(({ read }) => read('a')),
      ['a', 'a'],
    );
    await user.reads(/not a folder/i);
  });

  it('keeps the view and the status bar alike through Deploy, Overwrite and edits on either side', async () => {
    const { here, there, command } = await deployedProject({ a: '1', b: '1', c: '1', d: '1' });
    for (const name of ['a', 'b', 'c']) there.write(name, name === 'c' ? 'mine, and more' : 'mi');
    for (const name of ['a', 'b', 'c', 'd']) here.write(name, 'mine');
    await command('previewDeployment');
    await viewShows({ Conflicts: ['a', 'b', 'c'], 'To Send': ['d'] });
    await statusSays('3 conflicts');
    await command('deploy');
    await viewShows({ Conflicts: ['a', 'b', 'c'] });
    await saveInEditor(there.uri('b'), 'ne');
    await viewShows({ Conflicts: ['a', 'c'] });
    await statusSays('2 conflicts');
    await saveInEditor(here.uri('c'), ', and more');
    await viewShows({ Conflicts: ['a'] });
    await statusSays('1 conflict');
    await executeCommand('devicefs.overwriteOnDevice', groupOfView('Conflicts'));
    await viewShows({});
    await statusSays('full: deploy');
    await saveInEditor(here.uri('d'), '!');
    await viewShows({ 'To Send': ['d'] });
  });

  it('asks again about a conflict whose local file was saved after the question', async () => {
    const { here, there, user } = await deployedProject({ conf: '1' }, { onSave: true });
    there.write('conf', 'theirs');
    await saveInEditor(here.uri('conf'), '2');
    await waitUntil('it asks', () => user.messages.some(({ text }) => text.includes('on both sides')));
    await saveInEditor(here.uri('conf'), '3');
    await user.reads(/^conf was not deployed.*on both sides/, "Take the Device's");
    await user.reads(/changed since you were asked/, "Take the Device's");
    await user.reads(/^Took conf/);
    assert.equal(here.read('conf'), 'theirs');
    await statusSays('deploys on save');
    // The catch-up at the start may see the device's change before the first save.
    assert.deepEqual(
      user.messages.filter(({ text }) => !text.endsWith('It has changed on the device.')),
      [],
    );
  });

  it('holds the command while a file is unsent, and offers once to run it anyway', async () => {
    const files = { 'api/api.py': '1', 'main.py': '1', conf: '1' };
    const { here, there, user, command } = await deployedProject(files, { thenRun: 'echo >>runs' });
    await there.holds('runs', '\n');
    for (const name of Object.keys(files)) here.write(name, '22');
    there.write('conf', 'theirs');
    for (const name of ['api', 'api/api.py']) chownSync(there.at(name), 0, 0);
    chmodSync(there.at('api'), 0o755);
    await command('deploy');
    await statusSays('1 conflict, 1 file not deployed');
    assert.equal(there.read('runs'), '\n');
    assert.equal(user.messages.filter(({ buttons }) => buttons.includes('Run Anyway')).length, 1);
    await user.reads(/^Partly deployed to .*sent 1 file/);
    await user.reads(/api\.py could not be deployed.*"echo >>runs" has not been run/, 'Run Anyway');
    await there.holds('runs', '\n\n');
  });

  it('sends a save behind a link by either path, also before the first Deploy', async () => {
    const here = folderIn(localThroughFile, {
      'app/main.py': '',
      'shared/util.py': '1',
      'shared/other.py': '1',
    });
    const there = folderIn(deviceOfKind('full'));
    symlinkSync('../shared', here.at('app/libs'));
    const user = actAsUser();
    await setMappings([{ from: here.at('app'), to: there.uri().toString(), onSave: true }]);
    await user.reads(/Nothing is sent until you allow it/, 'Review…');
    await statusSays('deploys on save');
    await saveInEditor(here.uri('shared/util.py'), '2');
    await there.holds('libs/util.py', '12');
    await saveInEditor(here.uri('app/libs/other.py'), '3');
    await there.holds('libs/other.py', '13');
    here.write('shared/built.py', 'built');
    await there.holds('libs/built.py', 'built');
    assert.deepEqual(user.messages, []);
  });

  it('gives the project to a container that is run anew under its name', async function () {
    const model = deviceOfKind('container') ?? this.skip();
    const env = { PATH: process.env.PATH, DOCKER_HOST: dockerHost, DOCKER_CONFIG: localFolder };
    const docker = async (...words: string[]) => (await run('docker', words, { env })).trim();
    const name = uniqueName('anew-');
    const start = (image: string) =>
      docker('run', '-d', '--network', 'none', '--name', name, image, '/bin/busybox', 'sleep', '86400');
    const inside = (line: string) => docker('exec', name, 'sh', '-c', line);
    const here = folderIn(localThroughFile, { 'a.py': 'new', 'b.py': 'b' });
    const user = actAsUser();
    try {
      await start(await docker('inspect', '--format', '{{.Image}}', model.name));
      await inside('mkdir /app; echo image >/app/a.py');
      const image = await docker('commit', name);
      await setMappings([{ from: here.folder, to: `docker://${name}/app`, onSave: true }]);
      await user.reads(/Nothing is sent until/);
      user.answers.push('Allow', 'Deploy and Overwrite');
      await executeCommand('devicefs.deploy', here.uri());
      await user.reads(/^Deployed to/);
      await docker('rm', '--force', name);
      await start(image);
      await waitUntil(
        'it has the project',
        async () => (await inside('cat /app/*.py')) === 'newb',
        undefined,
        300,
      );
      await statusSays('deploys on save');
      assert.deepEqual(user.messages, []);
    } finally {
      await setMappings(undefined);
      await docker('rm', '--force', name);
    }
  });

  it('pulls after a question, leaves what changed on both sides, and undoes it', async () => {
    const { here, there, user, command } = await deployedProject({ theirs: '1', both: '1', mine: '1' });
    const local = () => ['theirs', 'both', 'mine', 'new'].map(here.read);
    for (const name of ['theirs', 'both', 'new']) there.write(name, 'device');
    for (const name of ['both', 'mine']) here.write(name, 'local');
    user.answers.push('Preview');
    await command('pullChanges');
    assert.match(
      user.dialogs[0],
      /updates 1 file:\ntheirs\n\nYour old versions.*\n\nIt adds 1 file:\nnew\n\nIt leaves 1 file alone.*\nboth/,
    );
    await viewShows({ Conflicts: ['both'], 'To Pull': ['new', 'theirs'] });
    await statusSays('1 conflict');
    assert.deepEqual(local(), ['1', 'local', 'local', undefined]);

    await command('pullChanges');
    assert.deepEqual(local(), ['device', 'local', 'local', 'device']);
    await viewShows({ Conflicts: ['both'] });
    await user.reads(/^Pulled new and 1 other file from full\. Your version of theirs is/, 'Undo');
    await here.holds('theirs', '1');
    await user.reads(/^both was not pulled from full\. It has changed on both sides/, "Take the Device's");
    await here.holds('both', 'device');
    // What Undo has brought back is a conflict, so that no save sends it over the device's version.
    await viewShows({ Conflicts: ['theirs'] });
    await statusSays('1 conflict');
  });

  it('asks in a second upload only about what differs, and empties an open comparison', async () => {
    const here = folderIn(localThroughFile, { 'site/a': '1', 'site/b': '1', 'site/c': '1' });
    const there = folderIn(deviceOfKind('full'));
    const user = actAsUser();
    const upload = () => executeCommand('devicefs.upload', there.uri(), undefined, here.uri('site'));
    await upload();
    await upload();
    await user.reads(/^Nothing was copied\. Skipped 3 identical files/);
    assert.deepEqual(user.dialogs, []);
    for (const name of ['site/a', 'site/c']) here.write(name, '2');
    await executeCommand('devicefs.compareFolders', here.uri('site'), undefined, there.uri('site'));
    await viewShows({ Different: ['a', 'c'] });
    await upload();
    assert.match(user.dialogs.join(), /^2 files already exist.*\n.*\nsite\/a\nsite\/c\n\n/);
    await user.reads(/^Uploaded site \(2 files, 2 bytes\).*Skipped 1 identical file/);
    await viewShows({});
    assert.deepEqual(readdirSync(there.at('site')), ['a', 'b', 'c']);
  });
});
