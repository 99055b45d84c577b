import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import * as fs from 'node:fs';
import { Duplex } from 'node:stream';
import { text } from 'node:stream/consumers';
import { SentSecrets } from '../../src/base/sent-secrets';
import { asRoot, elevationOf } from '../../src/devices/elevation';
import { openSudoShell } from '../../src/transports/sudo';
import { versionOf } from '../../src/engines/versions';
import { saveFile } from '../../src/files/save/save';
import { createAccount, type Account } from '../rig/account';
import { rejectsWith, treeOnDisk } from '../rig/assertions';
import { waitUntil } from '../rig/processes';
import { startSshd } from '../rig/sshd';
import { allowSudo } from '../rig/sudoers';
import { overSsh, targets, useTarget, type Fixture, type Target } from '../rig/targets';

const password = `it's $(a) "password"`;

async function saveAsRoot(t: Fixture, content: string | Buffer, seen = 'old') {
  const rules = { create: true, overwrite: true, expected: [versionOf(Buffer.from(seen))] };
  return asRoot(await t.devices.deviceOf(t.path()), (engine) =>
    saveFile(t.devices, t.path('app.conf'), Buffer.from(content), rules, engine),
  );
}

function makeRootsFile(t: Fixture): void {
  t.make({ 'app.conf': 'old' }, 0o644);
  fs.chownSync(t.disk('app.conf'), 0, 4321);
}

async function assertSavedOnce(t: Fixture, content: string): Promise<void> {
  await rejectsWith(
    saveFile(t.devices, t.path('app.conf'), Buffer.of(), { create: true, overwrite: true }),
    'permission',
  );
  const { uid, gid } = t.stat('app.conf');
  assert.deepEqual(
    [treeOnDisk(t.folder), uid, gid, t.mode('app.conf')],
    [{ 'app.conf': content }, 0, 4321, 0o644],
  );
}

const sessionOf = async (t: Fixture) => (await t.devices.deviceOf(t.path())).session();

describe('saving with sudo', () => {
  let account: Account;
  const target: Target = {
    ...targets.full,
    needs: ['root', 'sshd', 'sudo'],
    async start() {
      account = await createAccount({ password, shell: '/bin/sh' });
      return overSsh(await startSshd({ account }), account);
    },
  };
  let answers: (string | undefined)[] = [];
  let prompts: string[] = [];
  let rule: { stop(): Promise<void> } | undefined;
  const t = useTarget(target, {
    prompter: {
      async askSecret({ prompt }) {
        prompts.push(prompt);
        const value = answers.shift();
        return value === undefined ? undefined : { value, remember: false };
      },
    },
  });
  beforeEach(() => {
    prompts = [];
    makeRootsFile(t);
  });
  afterEach(() => rule?.stop());

  it('asks again after a wrong password, and keeps owner and mode', async () => {
    rule = allowSudo(account, 'ALL=(ALL) ALL');
    answers = [`touch ${t.at('ran')}`, password];
    assert.equal(elevationOf(await sessionOf(t)), 'sudo');
    await saveAsRoot(t, 'new');
    await assertSavedOnce(t, 'new');
    assert.deepEqual(
      prompts.map((prompt) => /wrong/.test(prompt)),
      [false, true],
    );
    assert.ok(!t.product.logged.join().includes(password));
    await rejectsWith(saveAsRoot(t, 'newer', 'new'), 'cancelled');
  });

  it('asks nothing with NOPASSWD, takes a large file, and still notices a conflict', async () => {
    rule = allowSudo(account, 'ALL=(ALL) NOPASSWD: ALL');
    const large = randomBytes(2_500_000).toString('hex');
    await rejectsWith(saveAsRoot(t, 'new', 'odd'), 'changed');
    await saveAsRoot(t, large);
    await assertSavedOnce(t, large);
    assert.deepEqual(prompts, []);
  });

  it("passes on sudo's refusal", async () => {
    for (const [grant, option, said] of [
      ['ALL=(ALL) /bin/true', '!mail_no_perms', /not allowed to execute a shell/],
      ['ALL=(ALL) ALL', 'requiretty', /tty/],
    ] as const) {
      rule = allowSudo(account, grant, option);
      answers = [password];
      assert.match((await rejectsWith(saveAsRoot(t, 'new'), 'permission')).message, said);
    }
    await rule?.stop();
    answers = [password];
    assert.match((await rejectsWith(saveAsRoot(t, 'new'), 'permission')).message, /not in the sudoers/);
    await assertSavedOnce(t, 'old');
  });

  describe('when sudo behaves in a rare way', () => {
    /** A local shell whose `sudo` is the script. It gets the command after three words. */
    function withSudo(script: string, ask: (shell: Duplex) => Promise<string>) {
      t.make({ sudo: `#!/bin/sh\n${script}` }, 0o755);
      let shell: Duplex;
      const openShell = async () => {
        const { stdin, stdout } = spawn('/bin/sh', { cwd: t.folder, env: { PATH: t.folder } });
        return (shell = Duplex.from({ writable: stdin, readable: stdout }));
      };
      return openSudoShell({
        openShell,
        host: 'device',
        passwordPrompt: 'Enter it.',
        prompter: { askSecret: async () => ({ value: await ask(shell), remember: false }) },
        sentSecrets: new SentSecrets(),
        timeoutMs: 20_000,
      });
    }

    it('never runs a password that sudo asked for and left unread', async () => {
      const shell = await withSudo(
        'printf %s "$SUDO_PROMPT"; shift 3; until [ -e answered ]; do sleep 0.01; done; exec "$@"',
        async () => (setImmediate(() => t.make({ answered: '' })), 'touch ran'),
      );
      assert.equal(await text(shell.end('echo served\n')), 'served\n');
      assert.ok(!fs.existsSync(t.at('ran')));
    });

    it('gives up after three passwords', async () => {
      let asked = 0;
      const endless = withSudo(
        'while printf %s "$SUDO_PROMPT"; read -r line; do echo Sorry, try again.; done',
        async () => `${asked++}`,
      );
      await rejectsWith(endless, 'permission');
      assert.equal(asked, 3);
    });

    it('starts sudo again if it gave up while the user was typing', async () => {
      const script =
        'printf %s "$SUDO_PROMPT"; mkdir once 2>/dev/null && exit; read -r line; shift 3; exec "$@"';
      const shell = await withSudo(script, async (first) => {
        await waitUntil('sudo to give up', () => first.readableEnded);
        return password;
      });
      assert.equal(await text(shell.end('echo served\n')), 'served\n');
    });
  });
});

describe('saving as root in a container', () => {
  const t = useTarget(targets.container);

  it('keeps owner and mode, for one save only', async () => {
    makeRootsFile(t);
    assert.equal(elevationOf(await sessionOf(t)), 'root');
    await saveAsRoot(t, 'new');
    await assertSavedOnce(t, 'new');
  });
});

for (const [target, reason] of [
  [targets.board, /no way/],
  [targets.sftpOnly, /No shell/],
] as const) {
  describe(`becoming root on ${target.name}`, () => {
    const t = useTarget(target);

    it('is not offered, and says why', async () => {
      assert.equal(elevationOf(await sessionOf(t)), undefined);
      assert.match((await rejectsWith(saveAsRoot(t, 'new'), 'unsupported')).message, reason);
    });
  });
}
