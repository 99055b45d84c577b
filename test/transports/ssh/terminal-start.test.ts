import assert from 'node:assert/strict';
import { mkdirSync } from 'node:fs';
import { chooseStart } from '../../../src/editor/terminal/start-folder';
import { createAccount } from '../../rig/account';
import { Cleanup } from '../../rig/cleanup';
import { requireTools } from '../../rig/needs';
import { startProduct } from '../../rig/product';
import { startSshd, type SshDevice } from '../../rig/sshd';
import { clients, shows } from './user';

describe('a terminal where files go through SFTP alone', () => {
  const cleanup = new Cleanup();
  before(function () {
    requireTools(this, 'ssh', 'sshd', 'root');
  });
  afterEach(() => cleanup.run());

  async function connect(device: SshDevice, sshClient?: (typeof clients)[number]) {
    const { devices, stop } = startProduct({ sshConfig: device.configEntry('dev'), sshClient });
    cleanup.add(() => void device.stop());
    cleanup.add(() => void stop());
    return (await devices.deviceOf({ scheme: 'ssh', host: 'dev' })).session();
  }

  for (const client of clients) {
    it(`is a plain login with rbash and the ${client} client`, async () => {
      const account = await createAccount({ shell: '/bin/rbash' });
      cleanup.add(() => void account.stop());
      const device = await startSshd({ account });
      const session = await connect(device, client);
      const { remark, ...start } = await chooseStart(session, device.folder);
      assert.match(remark!, /cannot start in .*restricted/);
      const terminal = await session.connection!.openTerminal!({ columns: 80, rows: 24, ...start });
      await shows(terminal, 'echo "in $PWD"', `in ${device.home}`);
      await shows(terminal, 'stty -a', ' icanon ');
      terminal.stream.write('exit 3\r');
      assert.equal(await terminal.exited, 3);
    });
  }

  it('enters a folder only if the shell finds the same one there', async () => {
    const device = await startSshd();
    const session = await connect(device);
    const [shared, other] = ['shared', 'other'].map((name) => `${device.folder}/${name}`);
    for (const folder of [`${shared}/one`, `${other}/two`]) mkdirSync(folder, { recursive: true });
    // As on a NAS, SFTP has another folder under the path.
    const seeing = (folder: string) => ({
      ...session,
      shell: undefined,
      isShellStarting: false,
      engine: Object.assign(Object.create(session.engine), {
        info: () => session.engine.info(folder),
        entryList: () => session.engine.entryList(folder),
      }),
    });
    assert.deepEqual(await chooseStart(seeing(shared), shared), { folder: shared });
    for (const path of [other, `${device.folder}/missing`]) {
      const { folder, remark } = await chooseStart(seeing(shared), path);
      assert.deepEqual([folder, remark?.includes(`cannot start in ${path}`)], [undefined, true]);
    }
  });
});
