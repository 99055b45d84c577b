import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { SshTransport } from '../../../src/transports/ssh/ssh-transport';
import { ConnectionError, type ConnectionFailure } from '../../../src/transports/connection-error';
import type { HostKeyQuestion, SecretAnswer, SecretQuestion } from '../../../src/transports/prompter';
import type { TransportSettings } from '../../../src/transports/context';
import type { Connection, Terminal } from '../../../src/transports/transport';
import { Cleanup } from '../../rig/cleanup';
import { waitUntil } from '../../rig/processes';
import type { SshDevice } from '../../rig/sshd';

export const clients = ['builtin', 'system'] as const;

type Reply = string | SecretAnswer | undefined;

/** A person at the editor, with an ssh folder of their own and scripted answers. */
export class User {
  readonly cleanup = new Cleanup();
  readonly folder = this.cleanup.temporaryFolder('ssh-user');
  readonly configFile = join(this.folder, 'config');
  readonly knownHosts = join(this.folder, 'known_hosts');
  readonly stored = new Map<string, string>();
  readonly logged: string[] = [];
  readonly hostKeyQuestions: HostKeyQuestion[] = [];
  readonly questions: SecretQuestion[] = [];
  readonly notices: { text: string; isShown: boolean; cancel: () => void }[] = [];
  replies: (Reply | ((signal?: AbortSignal) => Promise<Reply>))[] = [];
  acceptsHostKey: () => Promise<boolean> = async () => true;
  settings: TransportSettings;
  transport: SshTransport;

  constructor(sshClient: TransportSettings['sshClient']) {
    this.settings = { sshConfigFile: this.configFile, sshClient, sshProgram: 'ssh', timeoutMs: 15_000 };
    this.transport = this.reload();
    this.configure();
  }

  /** As a new window: the secret store stays and the memory goes. */
  reload(): SshTransport {
    const log = (message: string) => void this.logged.push(message);
    return (this.transport = new SshTransport({
      settings: () => this.settings,
      log: { debug: log, info: log, warn: log, error: log },
      secrets: {
        keys: async () => [...this.stored.keys()],
        get: async (key) => this.stored.get(key),
        store: async (key, value) => void this.stored.set(key, value),
        delete: async (key) => void this.stored.delete(key),
      },
      prompter: {
        confirmHostKey: (question) => (this.hostKeyQuestions.push(question), this.acceptsHostKey()),
        showNotice: (_device, text, done, cancel) => {
          const notice = { text, isShown: true, cancel };
          this.notices.push(notice);
          void done.then(() => (notice.isShown = false));
        },
        askSecret: async (question, signal) => {
          this.questions.push(question);
          const next = this.replies.shift();
          const reply = typeof next === 'function' ? await next(signal) : next;
          return typeof reply === 'string' ? { value: reply, remember: false } : reply;
        },
      },
    }));
  }

  /** The last section keeps ssh away from the real keys, agent and known_hosts. */
  configure(...lines: string[]): void {
    const isolation = [
      'Host *',
      'IdentityAgent none',
      `UserKnownHostsFile ${this.knownHosts}`,
      'GlobalKnownHostsFile none',
      'UpdateHostKeys no',
      // The post-quantum default takes most of a test's time.
      'KexAlgorithms curve25519-sha256',
      ...(lines.join().includes('IdentityFile') ? [] : [`IdentityFile ${this.folder}/no-key`]),
    ];
    writeFileSync(this.configFile, [...lines, ...isolation, ''].join('\n'));
  }

  write(name: string, content: string | Buffer): string {
    writeFileSync(join(this.folder, name), content, { mode: 0o600 });
    return join(this.folder, name);
  }

  async connect(host = 'dev', signal = new AbortController().signal): Promise<Connection> {
    const connection = await this.transport.connect(host, signal);
    this.cleanup.add(() => connection.close());
    return connection;
  }

  async logsIn(host = 'dev'): Promise<void> {
    const connection = await this.connect(host);
    assert.equal(await runIn(connection, 'echo hello'), 'hello\n');
    connection.close();
  }

  get wasHandedOver(): boolean {
    return this.logged.some((line) => line.includes('takes over'));
  }
}

/** A new user for each test of the calling suite. */
export function eachUser(client: TransportSettings['sshClient'], receive: (user: User) => void): void {
  let user: User | undefined;
  beforeEach(() => receive((user = new User(client))));
  afterEach(() => user?.cleanup.run());
}

/** A Host section with neither a key nor a known host key. */
export function addressOf({ port, user }: Pick<SshDevice, 'port' | 'user'>, alias = 'dev'): string {
  return `Host ${alias}\nHostName 127.0.0.1\nPort ${port}\nUser ${user}`;
}

export async function runIn(connection: Connection, script: string): Promise<string> {
  return text((await connection.openShell()).end(`${script}\n`));
}

/** Types `command` again and again, since a resize or a shell's start-up may still be under way. */
export async function shows({ stream }: Terminal, command: string, expected: string): Promise<void> {
  let screen = '';
  stream.on('data', (chunk) => (screen += chunk));
  const isShown = () => screen.includes(expected) || void stream.write(`${command}\r`);
  await waitUntil(`the terminal shows ${expected}`, isShown, undefined, 100).catch(() =>
    assert.fail(`No ${expected} in: ${screen}`),
  );
}

export function fails(work: Promise<unknown>, reason: ConnectionFailure, message = /./): Promise<void> {
  return assert.rejects(work, (error) => {
    assert.ok(error instanceof ConnectionError, String(error));
    assert.equal(error.reason, reason, error.message);
    assert.match(error.message, message);
    return true;
  });
}
