import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import type { Duplex } from 'node:stream';
import { ignore, within } from '../base/async';
import { FileError } from '../base/file-error';
import { shellWords } from './shell-paths';

export const maxPasswords = 3;
const keptOutput = 4096;

export interface SudoOptions {
  /** By default it is root, with the home folder that sudo chooses. */
  readonly user?: string;
  /** `openShell` starts an `sh` that reads commands from the stream. */
  readonly openShell: () => Promise<Duplex>;
  /** `askPassword` resolves to undefined when the user cancels. */
  readonly askPassword: (wasWrong: boolean) => Promise<string | undefined>;
  /** `timeoutMs` is how long sudo may say nothing. It does not run while the user types. */
  readonly timeoutMs: number;
}

/** `openSudoShell` returns the stream of an `sh` that runs as another user. */
export async function openSudoShell({
  user,
  openShell,
  askPassword,
  timeoutMs,
}: SudoOptions): Promise<Duplex> {
  let sudo = new SudoDialogue(await openShell(), timeoutMs, user);
  try {
    for (let asked = 0; (await sudo.next()) === 'password'; asked++) {
      if (asked === maxPasswords)
        throw new FileError('permission', `sudo refused the password ${asked} times`);
      const password = checkedPassword(await askPassword(asked > 0));
      // sudo has a time limit of its own, and may have given up on the user.
      if (sudo.hasEnded) {
        sudo.stream.destroy();
        sudo = new SudoDialogue(await openShell(), timeoutMs, user);
        if ((await sudo.next()) === 'ready') break;
      }
      sudo.stream.write(`${password}\n`);
    }
    return sudo.handOver();
  } catch (error) {
    sudo.stream.destroy();
    throw error;
  }
}

export function checkedPassword(password: string | undefined): string {
  if (password === undefined) throw new FileError('cancelled');
  if (/[\r\n\0]/.test(password)) throw new FileError('invalid', 'A password cannot hold a line break');
  return password;
}

/** `SudoDialogue` is one run of sudo, up to the moment when root's shell takes the stream. */
class SudoDialogue {
  hasEnded = false;
  private readonly mark = `devicefs${randomBytes(8).toString('hex')}`;
  private output = '';
  private readonly news = new EventTarget();

  constructor(
    readonly stream: Duplex,
    private readonly timeoutMs: number,
    private readonly user?: string,
  ) {
    stream.on('data', this.onData);
    for (const event of ['end', 'close', 'error']) {
      stream.on(event, () => {
        this.hasEnded = true;
        this.news.dispatchEvent(new Event('news'));
      });
    }
    stream.write(this.command);
  }

  /**
   * `command` builds the command line that starts root's shell. The password follows on the same stream, and must
   * never be run as a command, even if sudo does not read it. The user's shell cannot run it, because it reads this
   * whole line first and exits after it. Root's shell cannot, because it discards every line up to our random start
   * word. The quotes in `ready` keep that marker out of an error message that repeats the command. With -k, sudo
   * neither uses nor starts a grace period.
   */
  private get command(): string {
    const { mark } = this;
    const asRoot = `echo ${mark}-"ready"; while read -r line; do [ "$line" != ${mark} ] || exec sh 2>/dev/null; done`;
    const target = this.user ? `-H -u ${shellWords([this.user])} ` : '';
    const sudo = `exec sudo -k -S -p ${mark}-password ${target}-- sh -c '${asRoot}' 2>&1`;
    return `{ PATH=$PATH:/usr/bin:/bin; echo ${mark}-start; ${sudo}; exit; }\n`;
  }

  async next(): Promise<'password' | 'ready'> {
    for (;;) {
      if (this.takeUpTo('-ready\n')) return 'ready';
      if (this.takeUpTo('-password')) return 'password';
      // Login scripts print before this.
      this.takeUpTo('-start\n');
      if (this.hasEnded) throw this.refusal();
      await within(this.timeoutMs, once(this.news, 'news'), () => {
        throw new FileError(
          'failed',
          `sudo did not go on for ${this.timeoutMs / 1000} s. ${this.lastOutput}`.trim(),
        );
      });
    }
  }

  handOver(): Duplex {
    this.stream.off('data', this.onData).on('error', ignore);
    this.stream.write(`\n${this.mark}\n`);
    return this.stream;
  }

  private readonly onData = (chunk: Buffer): void => {
    this.output = this.output.slice(-keptOutput) + chunk.toString();
    this.news.dispatchEvent(new Event('news'));
  };

  private takeUpTo(word: string): boolean {
    const at = this.output.indexOf(this.mark + word);
    if (at >= 0) this.output = this.output.slice(at + this.mark.length + word.length);
    return at >= 0;
  }

  private get lastOutput(): string {
    const lines = this.output.replace(/ '[^']*devicefs.*'/, ' a shell').split('\n');
    return lines
      .filter((line) => line.trim() !== '')
      .slice(-2)
      .join(' ')
      .trim()
      .slice(0, 300);
  }

  private refusal(): FileError {
    if (/sudo: (command )?not found/.test(this.output))
      return new FileError('unsupported', 'The device has no sudo');
    return this.lastOutput
      ? new FileError('permission', `sudo refused: ${this.lastOutput.replace(/^sudo: /, '')}`)
      : new FileError('failed', 'sudo ended without a word');
  }
}
