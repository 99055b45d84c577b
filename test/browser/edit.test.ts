import assert from 'node:assert/strict';
import { chownSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createOwnedFolder, type Owner } from '../rig/account';
import { sharedDocker } from '../rig/docker';
import { openEditorWindow, type EditorWindow } from '../rig/editor-window';
import { requireTools, unmetNeeds } from '../rig/needs';
import { startSshd } from '../rig/sshd';

describe('editing in the installed extension', function () {
  this.timeout(120_000);
  const filesByScheme = new Map<string, string>();
  let window: EditorWindow;

  /** Puts one file in a new folder on the device, and gives that folder as a workspace folder. */
  function workspaceFolder(scheme: string, uriPrefix: string, device: Owner & { folder: string }) {
    const folder = createOwnedFolder(join(device.folder, scheme), device);
    const file = join(folder, `over-${scheme}.txt`);
    writeFileSync(file, 'first line\n');
    chownSync(file, device.uid, device.gid);
    filesByScheme.set(scheme, file);
    return { uri: uriPrefix + folder };
  }

  before(async function () {
    // A first run waits here for code-server to be installed.
    this.timeout(600_000);
    requireTools(this, 'sshd', 'chromium');
    const device = await startSshd();
    const folders = [
      workspaceFolder('ssh', 'ssh://board', device),
      workspaceFolder('qtc', 'qtc:/__qtc_devices__/ssh/board', device),
    ];
    const env: NodeJS.ProcessEnv = {};
    if (!unmetNeeds(['docker'])) {
      const docker = await sharedDocker();
      const container = await docker.runContainer();
      folders.push(workspaceFolder('docker', `docker://${container.name}`, container));
      env.DOCKER_HOST = docker.host;
    }
    window = await openEditorWindow({ folders, env, sshConfig: device.configEntry('board') });
  });

  afterEach(async function () {
    if (this.currentTest?.isFailed()) await window.screenshot(`failed ${this.currentTest.title}`);
  });

  after(() => window?.stop());

  for (const scheme of ['ssh', 'docker', 'qtc']) {
    it(`saves what was typed, over ${scheme}`, async function () {
      if (scheme === 'docker') requireTools(this, 'docker');
      await window.openFile(`over-${scheme}.txt`);
      await window.type(`typed over ${scheme}`);
      await window.save();
      await window.screenshot(`edit-${scheme}`);
      assert.equal(readFileSync(filesByScheme.get(scheme)!, 'utf8'), `first line\ntyped over ${scheme}`);
    });
  }
});
