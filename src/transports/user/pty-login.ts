// doas and su take a password only from a terminal, so this file runs them on a pty.
import { randomBytes } from 'node:crypto';
import type { Duplex } from 'node:stream';
import { ignore } from '../../base/async';
import { FileError } from '../../base/file-error';
import { plainLine } from '../device-text';
import { NoGreeting, readUntil } from '../greeting';
import { evaluating, shellWords } from '../shell-paths';
import { checkedPassword, maxPasswords, type SudoOptions } from '../sudo';
import type { Connection, Terminal, TerminalSize } from '../transport';

export type Tool = 'sudo' | 'doas' | 'su';

export interface PtyLogin extends Pick<SudoOptions, 'askPassword' | 'timeoutMs'> {
  readonly tool: Tool;
  readonly user: string;
  readonly size: TerminalSize;
  /** This code runs as that user before the terminal is handed over, and `code` after that. */
  readonly before?: string;
  readonly code: string;
}

const wrongPassword = /authentication fail|incorrect password|sorry/i;

/** Each takes the user and the code, already quoted. The `-c` of util-linux's su would take the terminal from the shell. */
const commands: Record<Tool, (user: string, code: string) => string> = {
  sudo: (user, code) => `exec sudo -k -H -p 'Password: ' -u ${user} -- sh -c ${code}`,
  doas: (user, code) => `exec doas -u ${user} sh -c ${code}`,
  su: (user, code) =>
    `case $(su --help 2>&1) in *session-command*) option=--session-command ;; *) option=-c ;; esac; exec su -s /bin/sh ${user} $option ${code}`,
};

/** A pty that is read as text, as on Windows, would silently change every file that is not UTF-8. */
export async function requireEveryByte(shell: Duplex, tool: Tool, timeoutMs: number): Promise<void> {
  const sample = '\xff\xe9';
  shell.write(Buffer.from(`printf 'bytes-%s-end\\n' '${sample}'\n`, 'latin1'));
  const echoed = await readUntil(shell, /bytes-(.*)-end\r?\n/, timeoutMs).catch(ignore);
  if (echoed?.[1] === sample) return;
  shell.destroy();
  throw new FileError(
    'failed',
    `${tool} needs a terminal, and that of this device would change the bytes of files`,
  );
}

/** `startOnPty` fails with `unsupported` if the device lacks the tool, and with `permission` if that refuses. */
export async function startOnPty(connection: Connection, login: PtyLogin): Promise<Terminal> {
  const { tool, user, size, before = ':', code, askPassword, timeoutMs } = login;
  const mark = `devicefs${randomBytes(8).toString('hex')}`;
  // The prompt must be in English to be recognised, and the user's shell gets its own language back.
  const inner = evaluating(`unset LC_ALL; ${before}; echo ${mark}-ready\n${code}`);
  const outer = [
    `PATH=$PATH:/usr/bin:/bin; command -v ${tool} >/dev/null || { echo ${mark}-missing; exit; }`,
    `export LC_ALL=C; echo ${mark}-start; ${commands[tool](shellWords([user]), shellWords([inner]))}`,
  ].join('\n');

  for (let asked = 0; ;) {
    const terminal = await connection.openTerminal?.({ ...size, code: outer });
    if (!terminal) throw new FileError('unsupported');
    const next = async (words: string): Promise<string> =>
      (await readUntil(terminal.stream.on('error', ignore), new RegExp(words, 'i'), timeoutMs))[0];
    const askedBefore = asked;
    try {
      // A login script's output must not be taken for the tool's prompt.
      if ((await next(`${mark}-(start|missing)\\r?\\n`)).includes('missing'))
        throw new FileError('unsupported');
      while (!(await next(`${mark}-ready\\r?\\n|password[^\\n]*: ?$`)).startsWith(mark)) {
        if (asked === maxPasswords)
          throw new FileError('permission', `${tool} refused the password ${asked} times`);
        terminal.stream.write(`${checkedPassword(await askPassword(asked++ > 0))}\n`);
      }
      return terminal;
    } catch (error) {
      terminal.stream.destroy();
      if (!(error instanceof NoGreeting)) throw error;
      if (asked > askedBefore && asked < maxPasswords && wrongPassword.test(error.output)) continue;
      throw new FileError(
        'permission',
        `${tool} refused: ${plainLine([error.output]).replace(`${tool}: `, '') || 'it gave no reason'}`,
      );
    }
  }
}
