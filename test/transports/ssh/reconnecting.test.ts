import assert from 'node:assert/strict';
import { ignore } from '../../../src/base/async';
import { clock } from '../../../src/base/clock';
import { FilePath } from '../../../src/path/file-path';
import { rejectsWith } from '../../rig/assertions';
import { Cleanup } from '../../rig/cleanup';
import { requireTools } from '../../rig/needs';
import { waitUntil } from '../../rig/processes';
import { startProduct } from '../../rig/product';
import { startRelay } from '../../rig/relay';
import { startSshd, type SshDevice } from '../../rig/sshd';
import { time } from '../../rig/time';

describe('reconnecting to an SSH server', () => {
  const cleanup = new Cleanup();
  let server: SshDevice;
  before(async function () {
    requireTools(this, 'ssh', 'sshd');
    server = await startSshd({ kind: 'sftp-only' });
  });
  after(() => server?.stop());
  beforeEach(() => time.holdDate());
  afterEach(() => cleanup.run());

  /** Two aliases of one server, both connected. */
  async function connect() {
    const relay = await startRelay(server.port);
    const { devices, stop } = startProduct({ sshConfig: server.configEntry('one two', relay) });
    cleanup.add(() => void relay.stop());
    cleanup.add(() => void stop());
    const [one, two] = await Promise.all(
      ['one', 'two'].map((host) => devices.deviceOf(FilePath.fromParts('ssh', host, '/'))),
    );
    const look = (device = one) => device.read((engine) => engine.info('/'));
    await Promise.all([look(one), look(two)]);
    const cut = async () => {
      relay.cut();
      await waitUntil('the loss is noticed', () => !one.connector.current && !two.connector.current);
    };
    return { relay, one, two, look, cut };
  }

  it('dials four times while it is down, whoever calls, and comes back by itself', async () => {
    const { relay, one, two, look, cut } = await connect();
    relay.isRefusing = true;
    await cut();
    const calling = [one, two].map(async (device) => {
      while (device.connector.state === 'lost') await look(device).catch(ignore);
    });
    await time.passUntil(waitUntil('the dials are used up', () => relay.refusals >= 4));
    await time.pass(10_000);
    assert.equal(relay.refusals, 4);
    relay.isRefusing = false;
    await time.passUntil(Promise.all(calling));
    assert.deepEqual([one.connector.state, two.connector.state], ['connected', 'connected']);
  });

  it('dials whenever the user asks', async () => {
    const { relay, one, look, cut } = await connect();
    relay.isRefusing = true;
    await cut();
    const startedAt = clock.date();
    for (let asked = 1; asked <= 6; asked++) {
      const waiting = rejectsWith(look(), 'unreachable');
      one.connector.resume();
      await waiting;
      assert.equal(relay.refusals, asked);
    }
    assert.ok(clock.date() - startedAt < 1000, 'It waited for its turn.');
  });

  it('holds polling back from a server that keeps dropping it, but not a call', async () => {
    const { relay, one, look, cut } = await connect();
    while (relay.connections < 4) {
      await cut();
      await one.session('background');
      await look();
    }
    await cut();
    const polling = one.session('background');
    await time.pass(5000);
    assert.deepEqual([relay.connections, one.connector.state], [4, 'lost']);
    const calledAt = clock.date();
    await Promise.all([look(), polling]);
    assert.deepEqual([relay.connections, clock.date() - calledAt < 1000], [5, true]);
  });
});
