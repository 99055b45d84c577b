import assert from 'node:assert/strict';
import type { AuthContext, Connection, ServerChannel } from 'ssh2';
import { withheldLine } from '../../../src/base/sent-secrets';
import { FilePath } from '../../../src/path/file-path';
import { rejectsWith } from '../../rig/assertions';
import { protocolOf, startMockSshd } from '../../rig/mock-sshd';
import { requireTools } from '../../rig/needs';
import { startProduct } from '../../rig/product';
import { addressOf, clients, eachUser, type User } from './user';

const [password, code] = ['tr0ub4dör&3', '918273'];
const anyPiece = /tr0|ub4|r&3|918273/;

for (const sshClient of clients) {
  describe(`a gateway that repeats a secret, with the ${sshClient} client`, () => {
    let user: User;
    before(function () {
      requireTools(this, 'ssh');
    });
    eachUser(sshClient, (next) => (user = next));

    /** Resolves to the failure's message, and to all that was shown or logged on the way. */
    async function failToOpen(serve: (link: Connection) => void, ...answers: string[]) {
      const { port } = await startMockSshd(user.cleanup, serve);
      const sshConfig = [
        addressOf({ port, user: 'pi' }),
        `UserKnownHostsFile ${user.knownHosts}\nStrictHostKeyChecking accept-new`,
        'PubkeyAuthentication no\nKexAlgorithms curve25519-sha256',
      ].join('\n');
      const shown: string[] = [];
      const askSecret = async ({ prompt }: { prompt: string }) => {
        shown.push(prompt);
        return answers.length > 0 ? { value: answers.shift()!, remember: false } : undefined;
      };
      const showNotice = (_device: string, text: string) => void shown.push(text);
      const { devices, logged, stop } = startProduct({
        sshClient,
        sshConfig,
        prompter: { askSecret, showNotice },
      });
      user.cleanup.add(() => void stop());
      const { message } = await rejectsWith(
        devices.info(FilePath.fromParts('ssh', 'dev', '/')),
        'unreachable',
      );
      return { message, all: [message, ...shown, ...logged].join('\n') };
    }

    const onPassword = (link: Connection, judge: (typed: string, request: AuthContext) => void) =>
      link.on('authentication', (request) =>
        request.method === 'password' ? judge(request.password, request) : request.reject(['password']),
      );

    it('gets it into no message and no log from a banner or a disconnect', async () => {
      const serve = (link: Connection) =>
        onPassword(link, (typed) => {
          protocolOf(link).banner(
            `Got ${typed.slice(0, 5)}\r\n${typed.slice(5)} today\r\nAccount locked\r\n`,
          );
          protocolOf(link).disconnect(`Bad password <${typed}>`);
        });
      const { message, all } = await failToOpen(serve, password);
      assert.ok(message.includes('Account locked') && message.includes(withheldLine), message);
      assert.doesNotMatch(all, anyPiece);
    });

    it('gets neither a password nor a code into a later question', async () => {
      const serve = (link: Connection) =>
        link.on('authentication', (request) => {
          if (request.method !== 'keyboard-interactive') return request.reject(['keyboard-interactive']);
          const ask = (prompt: string) =>
            new Promise((resolve) => request.prompt([{ prompt, echo: false }], resolve));
          void ask('Password: ')
            .then((typed) => ask(`Accepted ${typed}\nCode: `))
            .then((typed) => ask(`The code ${typed} is old\nAnother: `));
        });
      const { all } = await failToOpen(serve, password, code);
      assert.ok(all.includes(`${withheldLine}\nCode:`) && all.includes('Another:'), all);
      assert.doesNotMatch(all, anyPiece);
    });

    it('gets it into no message and no log from the output of a session', async () => {
      const serve = (link: Connection) => {
        const refuse = (accept: () => ServerChannel) => {
          const channel = accept();
          channel.stderr.write(`debug: pass=${password}\n`);
          channel.write(
            `Login with ${password} failed\nTarget is down\n`,
            () => (channel.exit(1), channel.end()),
          );
        };
        onPassword(link, (_typed, request) => request.accept());
        link.on('session', (accept) => accept().on('exec', refuse).on('subsystem', refuse));
      };
      const { message, all } = await failToOpen(serve, password);
      assert.match(message, /Target is down/);
      assert.doesNotMatch(all, anyPiece);
    });

    it("does not give away a password that is the user's name by changing the usual words", async () => {
      const serve = (link: Connection) => onPassword(link, (_typed, request) => request.reject(['password']));
      const { message, all } = await failToOpen(serve, 'pi', 'password', 'e');
      assert.match(message, /pi@.*Check the user name, and that the device knows your key or password/);
      assert.ok(!all.includes(withheldLine), all);
    });
  });
}
