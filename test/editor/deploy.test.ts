import assert from 'node:assert/strict';
import {
  chmodSync,
  copyFileSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { mock } from 'node:test';
import * as vscode from 'vscode';
import { run, waitUntil } from '../rig/processes';
import { setMappings, statusSays } from './deploy-rig';
import { answeringDialogs } from './dialogs';
import { dockerHost, localFolder, sshConfigFile } from './rig';
import { append, deviceOfKind, localThroughQtc, scratchIn } from './support';

const { executeCommand } = vscode.commands;

describe("a program's deployment", () => {
  afterEach(() => mock.restoreAll());

  it('deletes nothing once the local folder is empty or missing, and names the cause of a bad request', async () => {
    const [here, there] = [scratchIn(localThroughQtc), scratchIn(deviceOfKind('full'))];
    const errors = mock.method(vscode.window, 'showErrorMessage', async () => undefined);
    const deploy = (options: object) =>
      executeCommand('devicefs.deploy', vscode.Uri.file(here.folder), undefined, options);
    const options = { to: there.uri().toString(), delete: true };
    here.write('a', 'a');
    assert.deepEqual(await deploy(options), { sent: ['a'], deleted: [], conflicts: [] });
    rmSync(here.at('a'));
    for (const [request, cause] of [
      [options, /has become empty/],
      [{}, /"to" must be/],
      [{ to: 'ssh://full' }, /names no folder/],
      [{ ...options, exclude: 3 }, /list of globs/],
    ] as const) {
      assert.equal(await deploy(request), undefined);
      assert.match(String(errors.mock.calls.at(-1)?.arguments[0]), cause);
    }
    rmSync(here.folder, { recursive: true });
    assert.equal(await deploy(options), undefined);
    assert.match(String(errors.mock.calls.at(-1)?.arguments[0]), /is missing/);
    assert.deepEqual(readdirSync(there.folder), ['a']);
  });
});

describe('the secrets of a project', () => {
  afterEach(() => mock.restoreAll());

  it("are kept back from a program's call, which is told of a link that leads out", async () => {
    const [here, there] = [scratchIn(localThroughQtc), scratchIn(deviceOfKind('full'))];
    const keyFile = /IdentityFile "?([^"\n]+)/.exec(
      readFileSync(sshConfigFile, 'utf8').split('Host full')[1],
    )![1];
    copyFileSync(keyFile, here.at('site_key'));
    here.mkdir('.vscode');
    for (const name of ['.vscode/sftp.json', '.env', 'index.php']) here.write(name, '{}');
    here.write('.sftpignore', '.env\n.sftpignore');
    symlinkSync(tmpdir(), here.at('shared'));
    const options = { to: there.uri().toString(), ignoreFile: '.sftpignore' };
    const warnings = await answeringDialogs('', async () =>
      assert.deepEqual(
        await executeCommand('devicefs.deploy', vscode.Uri.file(here.folder), undefined, options),
        { sent: ['index.php'], deleted: [], conflicts: [], failed: ['shared'] },
      ),
    );
    assert.deepEqual(readdirSync(there.folder).sort(), ['.vscode', 'index.php']);
    assert.deepEqual(readdirSync(there.at('.vscode')), []);
    assert.match(warnings.join(), /shared could not be deployed.*leads out of the workspace/);
  });
});

describe('deploying on save', () => {
  afterEach(async () => {
    await setMappings(undefined);
    mock.restoreAll();
  });

  it('follows a build that puts a new folder in the place of the old', async () => {
    const [here, there] = [scratchIn(localThroughQtc), scratchIn(deviceOfKind('full'))];
    here.mkdir('dist');
    await answeringDialogs('Allow', async () => {
      await setMappings([{ from: here.at('dist'), to: there.uri().toString(), onSave: true }]);
      await executeCommand('devicefs.deploy', vscode.Uri.file(here.at('dist')));
    });
    here.mkdir('next');
    here.write('next/new', 'new');
    renameSync(here.at('dist'), here.at('previous'));
    renameSync(here.at('next'), here.at('dist'));
    await waitUntil('the new folder is sent', () => existsSync(there.at('new')));
  });

  it('sends nothing to another device of the same address, until that is allowed too', async () => {
    const [here, there] = [scratchIn(localThroughQtc), scratchIn(deviceOfKind('full'))];
    const config = readFileSync(sshConfigFile, 'utf8');
    const leadTo = (name: string) =>
      writeFileSync(sshConfigFile, config.replace(`Host ${name}\n`, `Host ${name} moving\n`));
    const to = there.uri().with({ authority: 'moving' });
    chmodSync(there.folder, 0o777);
    const [details, errors]: string[][] = [[], []];
    mock.method(vscode.window, 'showErrorMessage', async (text: string) => void errors.push(text));
    mock.method(vscode.window, 'showWarningMessage', async (_text: string, options, button: string) => {
      if (options?.modal) details.push(options.detail);
      return options?.modal ? button : undefined;
    });
    try {
      leadTo('full');
      await setMappings([{ from: here.folder, to: to.toString(), onSave: true }]);
      await executeCommand('devicefs.deploy', vscode.Uri.file(here.folder));
      leadTo('sftp-only');
      await executeCommand('devicefs.disconnect', to);
      here.write('a', '');
      const document = await vscode.workspace.openTextDocument(here.at('a'));
      await append(document, 'a');
      await document.save();
      await waitUntil('it is refused', () =>
        /led to .* and now leads to .*Device FS: Deploy/.test(errors.join()),
      );
      assert.deepEqual(readdirSync(there.folder), []);
      await executeCommand('devicefs.deploy', vscode.Uri.file(here.folder));
      assert.match(details.join(), /led to .* and now leads to/);
      await waitUntil('it is sent', () => existsSync(there.at('a')));
    } finally {
      writeFileSync(sshConfigFile, config);
    }
  });

  it('follows the later changes deep in a tree that came as a whole', async () => {
    const [here, there] = [scratchIn(localThroughQtc), scratchIn(deviceOfKind('full'))];
    const arrives = (name: string) => waitUntil(`${name} is sent`, () => existsSync(there.at(name)));
    here.mkdir('dist');
    await answeringDialogs('Allow', async () => {
      await setMappings([{ from: here.at('dist'), to: there.uri().toString(), onSave: true }]);
      await executeCommand('devicefs.deploy', vscode.Uri.file(here.at('dist')));
    });
    const staged = mkdtempSync(join(tmpdir(), 'devicefs-staged-'));
    mkdirSync(join(staged, 'a/b'), { recursive: true });
    writeFileSync(join(staged, 'a/b/first'), 'first');
    renameSync(staged, here.at('dist/lib'));
    await arrives('lib/a/b/first');
    for (const name of ['second', 'third']) {
      here.write(`dist/lib/a/b/${name}`, name);
      await arrives(`lib/a/b/${name}`);
    }
  });

  it('asks before it deletes what a removed folder held', async () => {
    const [here, there] = [scratchIn(localThroughQtc), scratchIn(deviceOfKind('full'))];
    const questions: string[] = [];
    let answer: (button: string) => void;
    const asked = new Promise((resolve) => (answer = resolve));
    mock.method(
      vscode.window,
      'showWarningMessage',
      async (text: string, options: vscode.MessageOptions, first: string) => {
        questions.push(options.detail ?? text);
        return options.modal ? first : text.includes('too?') ? asked : undefined;
      },
    );
    here.mkdir('dist');
    await setMappings([{ from: here.at('dist'), to: there.uri().toString(), onSave: true, delete: true }]);
    await executeCommand('devicefs.deploy', vscode.Uri.file(here.at('dist')));
    here.write('dist/a', 'a');
    await waitUntil('the file is sent', () => existsSync(there.at('a')));
    renameSync(here.at('dist'), here.at('previous'));
    await waitUntil('it asks', () => /is missing\. Delete its files/.test(questions.at(-1)!));
    assert.deepEqual(readdirSync(there.folder), ['a']);
    answer!('Review and Delete…');
    await waitUntil('the file is deleted', () => !existsSync(there.at('a')));
    assert.match(questions.at(-1)!, /is missing\.\n\nIt deletes 1 file/);
  });

  it('waits without an error message for a folder that a clean-up has removed', async () => {
    const [here, there] = [scratchIn(localThroughQtc), scratchIn(deviceOfKind('full'))];
    here.mkdir('dist');
    await answeringDialogs('Allow', async () => {
      await setMappings([{ from: here.at('dist'), to: there.uri().toString(), onSave: true, delete: true }]);
      await executeCommand('devicefs.deploy', vscode.Uri.file(here.at('dist')));
      rmSync(here.at('dist'), { recursive: true });
      await statusSays('nothing to deploy');
      here.mkdir('dist');
      here.write('dist/a', 'a');
      await waitUntil('the new folder is sent', () => existsSync(there.at('a')));
    });
  });

  it('deletes in a container, once it runs again, what was deleted while it was stopped', async function () {
    const container = deviceOfKind('container') ?? this.skip();
    const [here, there] = [scratchIn(localThroughQtc), scratchIn(container)];
    const env = { PATH: process.env.PATH, DOCKER_HOST: dockerHost, DOCKER_CONFIG: localFolder };
    const docker = (...words: string[]) => run('docker', [...words, container.name], { env });
    for (const name of ['kept', 'gone']) here.write(name, name);
    const deploy = () => executeCommand('devicefs.deploy', vscode.Uri.file(here.folder));
    await answeringDialogs('Allow', async () => {
      await setMappings([{ from: here.folder, to: there.uri().toString(), onSave: true, delete: true }]);
      await deploy();
    });
    await answeringDialogs('Deploy', async () => {
      await deploy();
      await docker('stop', '-t', '0');
      rmSync(here.at('gone'));
      await Promise.resolve(deploy()).finally(() => docker('start'));
    });
    await waitUntil('the file is deleted', () => !existsSync(there.at('gone')));
  });
});
