import assert from 'node:assert/strict';
import { spawn, type ChildProcess } from 'node:child_process';
import { Duplex } from 'node:stream';
import { createApi } from '../../src/api';
import type { TransportProvider } from '../../src/api/published';
import { rejectsWith } from '../rig/assertions';
import { waitUntil } from '../rig/processes';
import { targets, useTarget } from '../rig/targets';

describe("another extension's transport", () => {
  const on = useTarget(targets.local);
  const text = (bytes: Uint8Array) => Buffer.from(bytes).toString();
  let registration: { dispose(): void };
  let shells: ChildProcess[];

  function startShell() {
    const child = spawn('sh', { env: { PATH: process.env.PATH, HOME: on.folder } });
    shells.push(child);
    return child;
  }

  function register(openShell: TransportProvider['openShell']) {
    const api = createApi(on.devices);
    shells = [];
    registration = api.registerTransport('demo', { hosts: () => ['one'], openShell });
    return api;
  }

  afterEach(() => registration.dispose());

  const forms = {
    'a process': startShell,
    'a stream': async () => {
      const { stdin, stdout } = startShell();
      return Duplex.from({ writable: stdin, readable: stdout });
    },
  };
  for (const [form, openShell] of Object.entries(forms))
    it(`gets files, the trash and programs from ${form}, and leaves no shell behind`, async () => {
      const { files, run } = register(openShell);
      const folder = `demo://one${on.folder}`;
      await files.write(`${folder}/file`, 'text');
      const { exitCode, stdout, stderr } = await run(
        folder,
        ['sh', '-c', 'cat file -; echo $A >&2; exit 3'],
        {
          input: '!',
          env: { A: 'b' },
        },
      );
      assert.deepEqual([exitCode, text(stdout), text(stderr)], [3, 'text!', 'b\n']);
      assert.equal((await run(folder, ['true'], null)).exitCode, 0);
      assert.match(
        String((await files.moveToTrash(`${folder}/file`))?.pathInTrash),
        /^demo:.*Trash\/files\/file$/,
      );
      registration.dispose();
      await waitUntil('the shells end', () =>
        shells.every((one) => (one.exitCode ?? one.signalCode) !== null),
      );
    });

  it('says why its process gave no shell, and is refused a stream that would change the bytes', async () => {
    const { files } = register((host) => {
      if (host === 'off') return spawn('sh', ['-c', 'echo The machine is off >&2; sleep 0.1']);
      if (host === 'missing') return spawn('no-such-program');
      const shell = startShell();
      shell.stdout.setEncoding('utf8');
      return shell;
    });
    const causes = { off: /machine is off/, missing: /no-such-program ENOENT/, text: /must carry bytes/ };
    for (const [host, cause] of Object.entries(causes))
      assert.match((await rejectsWith(files.read(`demo://${host}/f`), 'unreachable')).message, cause);
  });

  it('has its own failure shown, and is refused what is no stream', async () => {
    const { files } = register((host) =>
      host === 'one' ? Promise.reject(new Error('The cable is out')) : ({} as never),
    );
    assert.match((await rejectsWith(files.read('demo://one/f'), 'unreachable')).message, /The cable is out/);
    assert.match(
      (await rejectsWith(files.read('demo://two/f'), 'unreachable')).message,
      /must give a Duplex/,
    );
  });
});
