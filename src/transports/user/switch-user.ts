// This file becomes another user on a device, through sudo, doas or su.
import type { Duplex } from 'node:stream';
import { FileError } from '../../base/file-error';
import { SentSecrets } from '../../base/sent-secrets';
import type { CommandRoute, Started } from '../command/command-connection';
import { commandTransport } from '../command/command-transport';
import { ConnectionError, type ConnectionFailure } from '../connection-error';
import type { KindContext } from '../device-kind';
import { sentences } from '../device-text';
import { openSudoShell } from '../sudo';
import type { DialogueOptions, KeptPassword, Tool } from '../tool-dialogue';
import type { Connection, Terminal, TerminalSize, Transport } from '../transport';
import { parseUserHost } from './address';
import { NoQuietPty, requireEveryByte, startOnPty } from './pty-login';

/** With these words, a tool has not let this account try at all, so the next may. */
const isNotOffered =
  /not in the sudoers|not allowed to|may not run|not permitted|not enabled|no tty|have a tty|terminal is required|setuid|suid/i;

/** This code turns a pty into a clean channel for an `sh` that is not interactive. */
const rawShell = { before: 'stty raw -echo -iexten || exit', code: 'exec sh +i 2>/dev/null' };

/** sudo and doas take the account's own password, and su that of the other user. */
type Passwords = Record<'own' | 'other', KeptPassword>;

export function userTransport(context: KindContext): Transport {
  // Passwords stay in memory while a connection lasts, since each further shell needs one too.
  let kept = new WeakMap<CommandRoute, Passwords>();
  const passwordsOf = (route: CommandRoute): Passwords => {
    const passwords = kept.get(route) ?? { own: {}, other: {} };
    kept.set(route, passwords);
    return passwords;
  };
  const routeTo = async (host: string): Promise<CommandRoute> => {
    const { user, device } = parseUserHost(host);
    return new UserRoute(user, device.host, await context.connectionFor(host, device), context, passwordsOf);
  };
  return {
    ...commandTransport('as', { routeTo }, context),
    forgetPasswords: async () => void (kept = new WeakMap()),
  };
}

class UserRoute implements CommandRoute {
  readonly name = 'The switch of user';
  readonly prelude = 'cd "$HOME" || cd /';
  readonly sentSecrets: SentSecrets;
  /** The first shell finds the tool that works, and the others use that. */
  private tools: readonly (Tool | 'sudo without a pty')[] = ['sudo without a pty', 'sudo', 'doas', 'su'];

  constructor(
    private readonly user: string,
    private readonly host: string,
    readonly through: Connection,
    private readonly context: KindContext,
    private readonly passwordsOf: (route: CommandRoute) => Passwords,
  ) {
    this.sentSecrets = through.sentSecrets ?? new SentSecrets();
  }

  async start(signal: AbortSignal): Promise<Started> {
    const refusals: string[] = [];
    // The connection outlives a further shell that fails, as when its one-time code is not given.
    const reasonOr = (reason: ConnectionFailure): ConnectionFailure => (this.isFirst ? reason : 'refused');
    for (const tool of this.tools) {
      // sudo is tried on a pty only if it has asked for one.
      if (tool === 'sudo' && this.isFirst && !/tty|terminal/.test(refusals.join())) continue;
      try {
        const stream = await this.startWith(tool, signal);
        this.tools = [tool];
        return { stream };
      } catch (error) {
        if (!(error instanceof FileError)) throw error;
        if (error.reason === 'cancelled')
          throw new ConnectionError(reasonOr('cancelled'), 'The password was not given.');
        if (error.reason === 'unsupported') continue;
        refusals.push(error.message);
        if (error instanceof NoQuietPty)
          refusals.push(
            'The device needs the program stty, and either the program script or a "terminalCommand" in devicefs.devices.',
          );
        if (!isNotOffered.test(error.message)) break;
      }
    }
    const causes = refusals.length > 0 ? refusals : ['The device has no sudo, doas or su that can be used.'];
    throw new ConnectionError(
      reasonOr('login'),
      sentences(
        `Could not become ${this.user}.`,
        ...causes,
        `Ask the device's administrator, or log in as ${this.user}.`,
      ),
    );
  }

  async startOnPty(code: string, size: TerminalSize): Promise<Terminal | undefined> {
    const [tool = 'sudo'] = this.tools;
    const steps = { code: `stty echo\n${code}` };
    if (tool !== 'sudo without a pty') return this.onPty(tool, steps, size);
    // Without a pty, the terminal runs in a shell that this sudo can still start.
    return this.onPty('sudo', steps, size).catch((error: unknown) => {
      if (error instanceof NoQuietPty) return undefined;
      throw error;
    });
  }

  private get isFirst(): boolean {
    return this.tools.length > 1;
  }

  private async startWith(tool: Tool | 'sudo without a pty', signal: AbortSignal): Promise<Duplex> {
    if (tool === 'sudo without a pty') {
      const openShell = (): Promise<Duplex> => this.through.openShell();
      return openSudoShell({ ...this.dialogueOptions('sudo', signal), user: this.user, openShell });
    }
    const { stream } = await this.onPty(tool, rawShell, { columns: 80, rows: 24 }, signal);
    if (this.isFirst) await requireEveryByte(stream, tool, this.context.settings().timeoutMs);
    return stream;
  }

  private onPty(
    tool: Tool,
    steps: { before?: string; code: string },
    size: TerminalSize,
    signal?: AbortSignal,
  ): Promise<Terminal> {
    return startOnPty(this.through, {
      ...this.dialogueOptions(tool, signal),
      ...steps,
      tool,
      size,
      user: this.user,
    });
  }

  private dialogueOptions(tool: Tool, signal?: AbortSignal): DialogueOptions {
    const { host, user, context } = this;
    const whose = tool === 'su' ? `the password of ${user}` : 'your password';
    // sudo asks before it says that the account may not use it, and an account with only a key has no answer.
    const maySkip = tool !== 'su' && this.isFirst;
    return {
      host,
      signal,
      maySkip,
      prompter: context.prompter,
      passwordPrompt: sentences(
        `Enter ${whose} on ${host}, to work there as ${user}.`,
        maySkip ? 'Leave it empty to use su.' : '',
      ),
      kept: this.passwordsOf(this)[tool === 'su' ? 'other' : 'own'],
      sentSecrets: this.sentSecrets,
      timeoutMs: context.settings().timeoutMs,
    };
  }
}
