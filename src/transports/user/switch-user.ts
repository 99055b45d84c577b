// This file becomes another user on a device, through sudo, doas or su.
import type { Duplex } from 'node:stream';
import { FileError } from '../../base/file-error';
import type { Route, Started } from '../command/command-connection';
import { commandTransport } from '../command/command-transport';
import type { KindContext } from '../device-kind';
import { sentences } from '../device-text';
import { openSudoShell } from '../sudo';
import {
  ConnectionError,
  type Connection,
  type Terminal,
  type TerminalSize,
  type Transport,
} from '../transport';
import { parseUserHost } from './address';
import { requireEveryByte, startOnPty, type Tool } from './pty-login';

/** With these words, a tool has not let this account try at all, so the next may. */
const isNotOffered =
  /not in the sudoers|not allowed to|may not run|not permitted|not enabled|no tty|have a tty|terminal is required|setuid|suid/i;

/** This code turns a pty into a clean channel for an `sh` that is not interactive. */
const rawShell = { before: 'stty raw -echo -iexten || exit', code: 'exec sh +i 2>/dev/null' };

export function userTransport(context: KindContext): Transport {
  return commandTransport(
    'as',
    {
      async routeTo(host) {
        const { user, device } = parseUserHost(host);
        return new UserRoute(user, device.host, await context.connectionFor(host, device), context);
      },
    },
    context,
  );
}

class UserRoute implements Route {
  readonly name = 'The switch of user';
  readonly prelude = 'cd "$HOME" || cd /';
  /** The first shell finds the tool that works, and the others use that. */
  private tools: readonly (Tool | 'sudo without a pty')[] = ['sudo without a pty', 'sudo', 'doas', 'su'];
  /** They stay in memory while the connection lasts, since each further shell needs one too. */
  private readonly passwords = new Map<string, string | undefined>();

  constructor(
    private readonly user: string,
    private readonly host: string,
    readonly through: Connection,
    private readonly context: KindContext,
  ) {}

  async start(signal: AbortSignal): Promise<Started> {
    const refusals: string[] = [];
    for (const tool of this.tools) {
      // sudo is tried on a pty only if it has asked for one.
      if (tool === 'sudo' && this.tools.length > 1 && !/tty|terminal/.test(refusals.join())) continue;
      try {
        const stream = await this.startWith(tool, signal);
        this.tools = [tool];
        return { stream };
      } catch (error) {
        if (!(error instanceof FileError)) throw error;
        if (error.reason === 'cancelled')
          throw new ConnectionError('cancelled', 'The password was not given.');
        if (error.reason === 'unsupported') continue;
        refusals.push(error.message);
        if (!isNotOffered.test(error.message)) break;
      }
    }
    const causes = refusals.length > 0 ? refusals : ['The device has no sudo, doas or su that can be used.'];
    throw new ConnectionError(
      'login',
      sentences(
        `Could not become ${this.user}.`,
        ...causes,
        `Ask the device's administrator, or log in as ${this.user}.`,
      ),
    );
  }

  async startOnPty(code: string, size: TerminalSize): Promise<Terminal | undefined> {
    const [tool = 'sudo'] = this.tools;
    return this.onPty(tool === 'sudo without a pty' ? 'sudo' : tool, { code }, size);
  }

  private async startWith(tool: Tool | 'sudo without a pty', signal: AbortSignal): Promise<Duplex> {
    const { timeoutMs } = this.context.settings();
    if (tool !== 'sudo without a pty') {
      const { stream } = await this.onPty(tool, rawShell, { columns: 80, rows: 24 }, signal);
      if (this.tools.length > 1) await requireEveryByte(stream, tool, timeoutMs);
      return stream;
    }
    return openSudoShell({
      user: this.user,
      openShell: () => this.through.openShell(),
      askPassword: (wasWrong) => this.askPassword('sudo', wasWrong, signal),
      timeoutMs,
    });
  }

  private onPty(
    tool: Tool,
    steps: { before?: string; code: string },
    size: TerminalSize,
    signal?: AbortSignal,
  ): Promise<Terminal> {
    return startOnPty(this.through, {
      ...steps,
      tool,
      size,
      user: this.user,
      askPassword: (wasWrong) => this.askPassword(tool, wasWrong, signal),
      timeoutMs: this.context.settings().timeoutMs,
    });
  }

  private async askPassword(
    tool: Tool,
    wasWrong: boolean,
    signal?: AbortSignal,
  ): Promise<string | undefined> {
    const whose = tool === 'su' ? `the password of ${this.user}` : 'your password';
    const maySkip = tool !== 'su' && this.tools.length > 1;
    if (wasWrong || this.passwords.get(whose) === undefined) {
      const prompt = sentences(
        wasWrong ? 'That password was wrong.' : '',
        `Enter ${whose} on ${this.host}, to work there as ${this.user}.`,
        maySkip ? 'Leave it empty to use su.' : '',
      );
      const question = { device: this.host, title: `${tool} on ${this.host}`, prompt };
      this.passwords.set(whose, (await this.context.prompter.askSecret(question, signal))?.value);
    }
    // sudo asks before it says that the account may not use it, and an account with only a key has no answer.
    if (maySkip && this.passwords.get(whose) === '') throw new FileError('unsupported');
    return this.passwords.get(whose);
  }
}
