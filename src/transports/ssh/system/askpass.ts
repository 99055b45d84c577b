import { once } from 'node:events';
import { rmSync } from 'node:fs';
import { mkdtemp, writeFile } from 'node:fs/promises';
import { createServer, type Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Attempt } from '../attempt';
import type { HostConfig } from '../config/host-config';
import { asConnectionError, cancelled } from '../errors';
import { isWindows } from '../processes';
import { answerPrompt } from './prompts';

// In VS Code the running program is Electron, which acts as Node only when told to.
const launcher = `#!/bin/sh
ELECTRON_RUN_AS_NODE=1 exec "$DEVICEFS_NODE" "$DEVICEFS_ASKPASS/askpass.cjs" "$@"
`;

const relay = `const socket = require('net').connect(__dirname + '/ask');
socket.write(JSON.stringify([process.env.SSH_ASKPASS_PROMPT ?? '', process.argv[2] ?? '']) + '\\n');
process.exitCode = 1;
socket.on('error', () => {}).once('data', () => (process.exitCode = 0)).pipe(process.stdout);
`;

/** Room for a socket's name, and the suffix that ssh adds to it, within the 104 bytes that macOS allows. */
const longestTemporaryFolder = 60;

interface Askpass {
  /** The environment in which ssh puts its questions to the editor. */
  readonly env: NodeJS.ProcessEnv;
  /** A folder for sockets that only this user can enter. It goes with the link. */
  readonly folder?: string;
}

export async function startAskpass(config: HostConfig, attempt: Attempt): Promise<Askpass> {
  // A launcher there would be a batch file, and cmd.exe would run whatever a device puts in its prompt.
  if (isWindows) return { env: process.env };
  const { life } = attempt;
  const parent = Buffer.byteLength(tmpdir()) > longestTemporaryFolder ? '/tmp' : tmpdir();
  const folder = await mkdtemp(join(parent, 'devicefs-'));
  const server = createServer((socket) => serve(socket, config, attempt));
  try {
    await writeFile(join(folder, 'askpass'), launcher, { mode: 0o700 });
    await writeFile(join(folder, 'askpass.cjs'), relay);
    await once(server.listen(join(folder, 'ask')), 'listening');
  } finally {
    life.onEnd(() => {
      server.close();
      rmSync(folder, { recursive: true, force: true, maxRetries: 2 });
    });
  }
  const env = {
    ...process.env,
    SSH_ASKPASS: join(folder, 'askpass'),
    SSH_ASKPASS_REQUIRE: 'force',
    // Before OpenSSH 8.4, only a display makes ssh use the program.
    DISPLAY: process.env.DISPLAY || 'none',
    DEVICEFS_NODE: process.execPath,
    DEVICEFS_ASKPASS: folder,
  };
  return { env, folder };
}

function serve(socket: Socket, config: HostConfig, attempt: Attempt): void {
  const { life, context, dialogue } = attempt;
  const withdraw = life.onEnd(() => socket.destroy());
  const closed = new Promise((resolve) => socket.on('error', () => {}).once('close', resolve)).then(withdraw);
  const respond = async (request: string): Promise<void> => {
    const [kind, prompt] = JSON.parse(request) as [string, string];
    if (kind !== 'none') return void socket.end(`${await answerPrompt(prompt, config, dialogue)}\n`);
    // A notice, such as to touch a security key. ssh ends the program once that is done.
    context.log.info(`${config.label}: ${prompt}`);
    context.prompter.showNotice?.(config.label, prompt, closed, () => life.end(cancelled()));
    await dialogue.waitForUser(closed);
  };
  let request = '';
  socket.setEncoding('utf8').on('data', (text: string) => {
    request += text;
    if (request.endsWith('\n'))
      respond(request).catch((error) => life.end(asConnectionError(error, 'login')));
  });
}
