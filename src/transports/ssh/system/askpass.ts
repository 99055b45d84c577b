// ssh puts its questions to the program that SSH_ASKPASS names. Ours passes them to the editor through a socket.
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { rmSync } from 'node:fs';
import { mkdtemp, writeFile } from 'node:fs/promises';
import { createServer, type Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { clock } from '../../../base/clock';
import type { Attempt } from '../attempt';
import type { HostConfig } from '../config/host-config';
import { asConnectionError, cancelled } from '../errors';
import { sshPlatform } from '../platform';
import type { LoginDialogue } from '../trust/dialogue';
import { answerPrompt } from './prompts';

// In VS Code the running program is Electron, which acts as Node only when told to.
const launcher = `#!/bin/sh
ELECTRON_RUN_AS_NODE=1 exec "$DEVICEFS_NODE" "\${0%/*}/askpass.cjs" "$@"
`;

// ssh.exe does not quote a prompt that starts with an apostrophe, so it may come as several arguments.
const relay = `const { DEVICEFS_ASKPASS, DEVICEFS_ASKER, SSH_ASKPASS_PROMPT = '' } = process.env;
const socket = require('net').connect(DEVICEFS_ASKPASS);
socket.write(JSON.stringify([DEVICEFS_ASKER, SSH_ASKPASS_PROMPT, process.argv.slice(2).join(' ')]) + '\\n');
process.exitCode = 1;
socket.on('error', () => {}).once('data', () => (process.exitCode = 0)).pipe(process.stdout);
`;

/**
 * This leaves room for a socket's name, and the suffix that ssh adds to it, within the 104 bytes that macOS allows.
 */
const longestTemporaryFolder = 60;
const killGraceMs = 5000;

export class Askpass {
  /** Each key is a random id, which also keeps out other programs: every user can see a named pipe. */
  private readonly dialogues = new Map<string, LoginDialogue>();

  private constructor(
    private readonly config: HostConfig,
    private readonly attempt: Attempt,
    /** `folder` is a folder that only this user can enter. It is removed with the connection. */
    readonly folder: string,
    private readonly variables: NodeJS.ProcessEnv,
  ) {}

  static async start(config: HostConfig, attempt: Attempt): Promise<Askpass> {
    const { isUnix, quote } = sshPlatform();
    const parent = isUnix && Buffer.byteLength(tmpdir()) > longestTemporaryFolder ? '/tmp' : tmpdir();
    const folder = await mkdtemp(join(parent, 'devicefs-'));
    const script = join(folder, 'askpass.cjs');
    // A launcher on Windows would be a batch file, and cmd.exe would run whatever a device puts in its prompt.
    // But ssh.exe takes a program with arguments.
    const variables = isUnix
      ? {
          SSH_ASKPASS: join(folder, 'askpass'),
          DEVICEFS_NODE: process.execPath,
          DEVICEFS_ASKPASS: join(folder, 'ask'),
        }
      : {
          SSH_ASKPASS: `${quote(process.execPath)} ${quote(script)}`,
          ELECTRON_RUN_AS_NODE: '1',
          DEVICEFS_ASKPASS: `\\\\.\\pipe\\devicefs-${randomUUID()}`,
        };
    const askpass = new Askpass(config, attempt, folder, variables);
    const server = createServer((socket) => askpass.serve(socket));
    try {
      if (isUnix) await writeFile(variables.SSH_ASKPASS, launcher, { mode: 0o700 });
      await writeFile(script, relay);
      await once(server.listen(variables.DEVICEFS_ASKPASS), 'listening');
    } finally {
      attempt.scope.onEnd(() => {
        server.close();
        removeFolder(folder);
      });
    }
    return askpass;
  }

  /** `connect` returns the environment for an ssh whose questions go to `dialogue`, until it is released. */
  connect(dialogue = this.attempt.dialogue): { env: NodeJS.ProcessEnv; release: () => void } {
    const id = randomUUID();
    this.dialogues.set(id, dialogue);
    const env = {
      ...process.env,
      ...this.variables,
      DEVICEFS_ASKER: id,
      SSH_ASKPASS_REQUIRE: 'force',
      // Before OpenSSH 8.4, only a display makes ssh use the program.
      DISPLAY: process.env.DISPLAY || 'none',
    };
    return { env, release: () => void this.dialogues.delete(id) };
  }

  private serve(socket: Socket): void {
    const { config } = this;
    const { scope, context } = this.attempt;
    // If the program ended before ssh is killed, ssh would send an empty password, which counts as a failed login.
    const withdraw = scope.onEnd(() => clock.setTimeout(() => socket.destroy(), killGraceMs).unref());
    const closed = new Promise((resolve) => socket.on('error', () => {}).once('close', resolve)).then(
      withdraw,
    );
    const respond = async (request: string): Promise<void> => {
      const [id, kind, prompt] = JSON.parse(request) as [string, string, string];
      const dialogue = this.dialogues.get(id);
      if (!dialogue) return void socket.destroy();
      if (kind !== 'none') return void socket.end(`${await answerPrompt(prompt, config, dialogue)}\n`);
      // This is a notice, such as to touch a security key. ssh ends the program once that is done.
      const notice = dialogue.sentSecrets.conceal(prompt);
      context.log.info(`${config.label}: ${notice}`);
      context.prompter.showNotice?.(config.label, notice, closed, () => scope.end(cancelled()));
      await dialogue.waitForUser(closed);
    };
    let request = '';
    socket.setEncoding('utf8').on('data', (text: string) => {
      request += text;
      if (request.endsWith('\n'))
        respond(request).catch((error) => scope.end(asConnectionError(error, 'login')));
    });
  }
}

/** A virus scanner may have the script open, and a folder that stays is no reason to fail. */
function removeFolder(folder: string): void {
  try {
    rmSync(folder, { recursive: true, force: true, maxRetries: 2 });
  } catch {
    // It is in the system's temporary folder.
  }
}
