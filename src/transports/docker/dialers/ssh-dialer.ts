import { untilAborted } from '../../../base/async';
import { ConnectionError, throwConnectingCancelled } from '../../connection-error';
import type { TransportContext } from '../../context';
import { greet, readGreeting } from '../../greeting';
import type { Connection, DialGate, Transport } from '../../transport';
import type { DaemonAddress } from '../address/daemon-address';
import { assignPath } from '../exec/shell-word';
import type { Dialer, DaemonStream } from './dialer';

interface PendingLogin {
  readonly done: Promise<void>;
  readonly controller: AbortController;
  waiting: number;
}

/**
 * `SshDialer` reaches a remote daemon as the docker CLI does, with `docker system dial-stdio` over one SSH
 * connection.
 */
export class SshDialer implements Dialer {
  private connection?: Connection;
  private login?: PendingLogin;

  constructor(
    private readonly address: Extract<DaemonAddress, { kind: 'ssh' }>,
    private readonly ssh: Transport,
    private readonly context: TransportContext,
  ) {}

  get identity(): Connection['identity'] {
    return this.connection?.identity;
  }

  get keyFiles(): readonly string[] | undefined {
    return this.connection?.keyFiles;
  }

  /** Callers share one attempt, which is given up when the last of them leaves. */
  async logIn(signal: AbortSignal, beforeDial?: DialGate): Promise<void> {
    if (this.connection) return;
    const login = (this.login ??= this.startLogin(beforeDial));
    login.waiting++;
    try {
      await untilAborted(signal, login.done, throwConnectingCancelled);
    } finally {
      if (--login.waiting === 0) {
        this.login = undefined;
        if (!this.connection) login.controller.abort();
      }
    }
  }

  async open(): Promise<DaemonStream> {
    const { host, label } = this.address;
    if (!this.connection) {
      const message = `The Docker daemon at ${label} is not connected. Open one of its containers to log in.`;
      throw new ConnectionError('unreachable', message);
    }
    const shell = await this.connection.openShell().catch((error: unknown) => {
      // `refused` would pass for a container that has no shell.
      const refused = error instanceof ConnectionError && error.reason === 'refused';
      throw refused
        ? new ConnectionError('unreachable', `${host} cannot run docker: ${error.message}`)
        : error;
    });
    try {
      // Nothing more is sent before the greeting, because dash would read it ahead as commands.
      shell.on('error', () => shell.destroy()).write(this.script());
      if ((await readGreeting(shell, this.context.settings().timeoutMs)).word === 'found')
        return { stream: shell };
      throw new ConnectionError(
        'unreachable',
        `There is no docker command on the PATH of ${host}. Install it there.`,
      );
    } catch (error) {
      shell.destroy();
      throw error;
    }
  }

  dispose(): void {
    this.login?.controller.abort();
    this.connection?.close();
  }

  private startLogin(beforeDial?: DialGate): PendingLogin {
    const controller = new AbortController();
    const done = this.ssh.connect(this.address.host, controller.signal, beforeDial).then((connection) => {
      if (controller.signal.aborted) return connection.close();
      this.connection = connection;
      void connection.closed.then(() => (this.connection = undefined));
    });
    return { done, controller, waiting: 0 };
  }

  /** The script is one line, so that the shell has read all of it by the time it greets. */
  private script(): string {
    const { socketPath } = this.address;
    const dial = socketPath
      ? `${assignPath('socket', socketPath)}; exec docker --host "unix://$socket" system dial-stdio`
      : 'exec docker system dial-stdio';
    return `if command -v docker >/dev/null; then ${greet('found')}; ${dial}; else ${greet('missing')}; fi\n`;
  }
}
