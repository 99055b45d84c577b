// Wine has no ssh.exe, so the config is read by the stand-in, and the built-in client is alone.
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { generateKeyPairSync } from 'node:crypto';
import { appendFileSync, copyFileSync, existsSync, mkdtempSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import * as vscode from 'vscode';
import { DockerTransport } from '../../src/transports/docker/docker-transport';
import type { Attempt } from '../../src/transports/ssh/attempt';
import { HostConfig } from '../../src/transports/ssh/config/host-config';
import { ConnectionScope } from '../../src/transports/ssh/connection-scope';
import { Askpass } from '../../src/transports/ssh/system/askpass';
import { splitWindowsCommand } from '../../src/transports/ssh/windows-command';
import { ConnectionError } from '../../src/transports/connection-error';
import { localFolder, sshConfigFile } from '../editor/rig';
import { deviceOfKind } from '../editor/support';
import { startDemoDevice } from '../rig/demo-device';
import { waitUntil } from '../rig/processes';
import { sampleFiles } from '../rig/sample-files';
import { writeTree } from '../rig/tree';
import { addressOf, eachUser, type User } from '../transports/ssh/user';
import { windowsFacts } from './linux';

const { fs } = vscode.workspace;

/** It goes on after its input has closed, as some real ones do. */
const proxy = `const [host, port, pidFile] = process.argv.slice(2);
require('fs').writeFileSync(pidFile, String(process.pid));
process.stdin.pipe(require('net').connect(Number(port), host).on('error', () => {})).pipe(process.stdout);
setInterval(() => {}, 1000);`;

function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
}

describe('ssh from Windows', () => {
  const full = deviceOfKind('full');
  let user: User;
  eachUser('auto', (fresh) => (user = fresh));

  /** Adds an alias of the device `full` to the extension's config. Its own lines win. */
  function addAlias(authority: string, ...lines: string[]): vscode.Uri {
    const [, usual] = /^Host full\n((?: .*\n)+)/m.exec(readFileSync(sshConfigFile, 'utf8'))!;
    appendFileSync(sshConfigFile, [`Host ${authority}`, ...lines, usual].join('\r\n'));
    return full.root.with({ authority });
  }

  it('starts a ProxyCommand whose path has a space and no quotes, and ends it', async () => {
    const folder = mkdtempSync(join(localFolder, 'Some Proxy '));
    copyFileSync(process.execPath, join(folder, 'proxy.exe'));
    writeTree(folder, { 'proxy.js': proxy });
    const root = addAlias(
      'proxied',
      `ProxyCommand ${folder}\\proxy.exe "${folder}\\proxy.js" %h %p "${folder}\\a&b"`,
    );
    assert.equal((await fs.stat(root)).type, vscode.FileType.Directory);
    const pid = Number(readFileSync(join(folder, 'a&b'), 'utf8'));
    assert.ok(isRunning(pid));
    await vscode.commands.executeCommand('devicefs.disconnect', root);
    await waitUntil('the proxy has ended', () => !isRunning(pid));
  });

  it('starts a ProxyCommand that is a batch file, and names one that is missing', async () => {
    const folder = mkdtempSync(join(localFolder, 'Batch Proxy '));
    writeTree(folder, {
      'proxy.js': proxy,
      'proxy.cmd': `@"${process.execPath}" "%~dp0proxy.js" %1 %2 "%~dp0pid"\r\n`,
    });
    const root = addAlias('batch', `ProxyCommand "${folder}\\proxy.cmd" %h %p`);
    assert.equal((await fs.stat(root)).type, vscode.FileType.Directory);
    const missing = addAlias('missing', 'ProxyCommand C:\\No Such\\proxy.exe %h');
    await assert.rejects(async () => fs.stat(missing), /ProxyCommand failed.*No Such.proxy\.exe/);
  });

  it('says why a batch file cannot lead to a device', async () => {
    const settings = vscode.workspace.getConfiguration('devicefs');
    await settings.update('devices', [{ name: 'batch', command: ['shell.cmd'] }], true);
    await assert.rejects(
      async () => fs.stat(vscode.Uri.parse('qtc:/__qtc_devices__/exec/batch/etc')),
      /is a batch file/,
    );
    await settings.update('devices', undefined, true);
  });

  for (const name of ['/dev/null', 'NUL'])
    it(`records no host key in ${name}`, async () => {
      const root = addAlias(`null${name.length}`, `UserKnownHostsFile ${name}`, 'StrictHostKeyChecking no');
      const config = new HostConfig({ host: 'dev' }, new Map([['userknownhostsfile', [name]]]));
      assert.equal((await fs.stat(root)).type, vscode.FileType.Directory);
      assert.deepEqual([config.fileForNewHostKeys, existsSync('C:\\dev')], [undefined, false]);
    });

  it('asks for the password beside a key that the built-in client cannot read', async () => {
    const { privateKey } = generateKeyPairSync('ed25519');
    const key = user.write('key', privateKey.export({ type: 'pkcs8', format: 'pem' }));
    user.configure(addressOf(windowsFacts.passwordServer), `IdentityFile ${key}`);
    user.replies = [windowsFacts.passwordServer.password];
    await user.logsIn();
    assert.deepEqual(
      user.questions.map(({ prompt }) => prompt),
      ['Password'],
    );
  });

  it('answers through SSH_ASKPASS when that is started as ssh.exe starts it', async () => {
    const scope = new ConnectionScope();
    const dialogue = {
      secret: async ({ question }: never) => JSON.stringify(question['prompt']),
      spendCodes() {},
    };
    const askpass = await Askpass.start(new HostConfig({ host: 'dev' }, new Map()), {
      scope,
      dialogue,
    } as unknown as Attempt);
    const { env } = askpass.connect();
    const { program, args } = splitWindowsCommand(`${env.SSH_ASKPASS} '& --eval %PATH% code:`);
    const options = { env, windowsVerbatimArguments: true, argv0: `"${program}"` };
    const { stdout } = await promisify(execFile)(program, args, options).finally(() =>
      scope.end(new ConnectionError('cancelled', '')),
    );
    assert.equal(JSON.parse(stdout), "'& --eval %PATH% code:");
  });

  it('reaches a Docker daemon over TCP', async () => {
    const context = { log: console, settings: () => user.settings } as never;
    const docker = new DockerTransport(context, user.transport, {
      DOCKER_HOST: `tcp://127.0.0.1:${windowsFacts.dockerPort}`,
      DOCKER_CONFIG: user.folder,
    });
    const known = await docker.knownDevices().finally(() => docker.dispose());
    assert.ok(known.some(({ host }) => host === deviceOfKind('container').name));
  });

  it("opens npm start's device when that runs on Windows too", async () => {
    const demo = await startDemoDevice();
    user.cleanup.add(() => void demo.stop());
    writeTree(demo.folder, sampleFiles);
    appendFileSync(sshConfigFile, demo.configEntry('windows-demo'));
    const file = vscode.Uri.parse('ssh://windows-demo/etc/hostname');
    assert.equal(Buffer.from(await fs.readFile(file)).toString(), sampleFiles['etc/hostname']);
    await fs.writeFile(file, Buffer.from('new'));
    await fs.rename(file, file.with({ path: '/opt/name' }));
    assert.equal(readFileSync(join(demo.folder, 'opt/name'), 'utf8'), 'new');
    await assert.rejects(async () => fs.readFile(file.with({ path: '/..\\identity' })));
    await vscode.commands.executeCommand('devicefs.disconnect', file);
  });
});
