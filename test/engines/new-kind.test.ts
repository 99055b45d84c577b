// The example of "Adding a kind of device" in docs/architecture.md.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFile } from '../../src/files/read';
import { saveFile } from '../../src/files/save/save';
import type { DeviceKind } from '../../src/transports/device-kind';
import { ProgramStream } from '../../src/transports/program-stream';
import { ConnectionError } from '../../src/transports/connection-error';
import type { Connection } from '../../src/transports/transport';
import { targets, useTarget } from '../rig/targets';

function connectToy(): Connection {
  const shells: ProgramStream[] = [];
  const closing = new AbortController();
  return {
    async openShell() {
      const child = spawn('sh', { stdio: ['pipe', 'pipe', 'ignore'] });
      const { stdin, stdout } = child;
      const shell = new ProgramStream({
        stdin,
        stdout,
        ended: once(child, 'exit'),
        kill: () => child.kill(),
      });
      shells.push(shell);
      return shell;
    },
    closed: once(closing.signal, 'abort').then(() => new ConnectionError('cancelled', 'Disconnected.')),
    close() {
      closing.abort();
      for (const shell of shells) shell.destroy();
    },
  };
}

const toyKind: DeviceKind = {
  scheme: 'toy',
  label: 'Toy',
  variants: { shell: { groupLabel: 'Toy Shells', icon: 'beaker' } },
  address: { example: 'toy://name', parseEntry: (host) => ({ host, variant: 'shell' }) },
  load: async () => ({
    scheme: 'toy',
    knownDevices: async () => [{ host: 'one' }],
    canonicalHost: async (host) => host.toLowerCase(),
    connect: async () => connectToy(),
  }),
};

describe('a new kind of device', () => {
  const start = async () => ({ ...(await targets.local.start()), scheme: 'toy', host: 'one' });
  const t = useTarget({ name: 'a toy', engine: 'shell', needs: [], start }, { kinds: [toyKind] });

  it('gets the shell engine, and so saves and reads', async () => {
    await saveFile(t.devices, t.path('note'), Buffer.from('hello'), { create: true, overwrite: true });
    assert.equal((await t.engine()).name, 'shell');
    assert.equal(t.read('note'), 'hello');
    assert.equal(String((await readFile(t.devices, t.path('note'))).data), 'hello');
  });
});
