import assert from 'node:assert/strict';
import { once } from 'node:events';
import type { AuthContext, Connection } from 'ssh2';
import { startMockSshd } from '../../rig/mock-sshd';
import { requireTools } from '../../rig/needs';
import { time } from '../../rig/time';
import { addressOf, clients, eachUser, fails, type User } from './user';

for (const client of clients) {
  describe(`SSH keyboard-interactive login with the ${client} client`, () => {
    let user: User;
    let lastLink: Connection;
    before(function () {
      requireTools(this, 'ssh');
    });
    eachUser(client, (next) => (user = next));

    async function serve(newJudge: () => (request: AuthContext) => void): Promise<void> {
      const { port, key } = await startMockSshd(user.cleanup, (link) =>
        (lastLink = link).on('authentication', newJudge()),
      );
      user.configure(
        addressOf({ port, user: 'u' }),
        `IdentityFile ${key}`,
        'StrictHostKeyChecking accept-new',
      );
    }

    function keyThenPasswordAndCode(): (request: AuthContext) => void {
      let hasKey = false;
      return (request) => {
        if (!hasKey && request.method === 'publickey') {
          hasKey = request.signature !== undefined;
          return hasKey ? request.reject(['keyboard-interactive'], true) : request.accept();
        }
        if (!hasKey) return request.reject(['publickey']);
        if (request.method !== 'keyboard-interactive') return request.reject(['keyboard-interactive']);
        const prompts = ['Password: ', 'Verification code: '].map((prompt) => ({ prompt, echo: false }));
        request.prompt(prompts, (answers) =>
          /^secret,\d+$/.test(String(answers)) ? request.accept() : request.reject(['keyboard-interactive']),
        );
      };
    }

    it('runs no timeout while the user types, and keeps the password but never the code', async () => {
      await serve(keyThenPasswordAndCode);
      user.settings = { ...user.settings, timeoutMs: 1500 };
      user.replies = [
        'secret',
        () => time.advance(5000).then(() => ({ value: '111', remember: true })),
        '222',
      ];
      await user.connect();
      await user.connect();
      const asked = user.questions.map(({ prompt, canRemember }) => [prompt, Boolean(canRemember)]);
      assert.deepEqual(asked, [
        ['Password:', true],
        ['Verification code:', false],
        ['Verification code:', false],
      ]);
      assert.equal(user.stored.size, 0);
    });

    if (client === 'builtin') {
      it('takes a code that was never sent to the next link', async () => {
        await serve(keyThenPasswordAndCode);
        user.replies = [
          'secret',
          () =>
            once(lastLink.end(), 'close')
              .then(() => time.advance(1000))
              .then(() => '111'),
        ];
        await user.connect();
        assert.equal(user.questions.length, 2);
      });
    }

    it('ends the attempt when a question is dismissed', async () => {
      await serve(keyThenPasswordAndCode);
      await fails(user.connect(), 'cancelled');
      assert.equal(user.questions.length, 1);
    });

    it('asks nothing of a device with an empty password', async () => {
      await serve(
        () => (request) => (request.method === 'none' ? request.accept() : request.reject(['password'])),
      );
      await user.connect();
      assert.deepEqual(user.questions, []);
    });
  });
}
