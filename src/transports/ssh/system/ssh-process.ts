import { EventEmitter } from 'node:events';
import type { ConnectionError } from '../../connection-error';
import { RecentLines } from '../../recent-lines';
import type { Attempt } from '../attempt';
import { onLines, startProgram, type LocalProgram } from '../processes';
import { hostKeyIn } from '../trust/host-identity';
import type { HostKey } from '../trust/known-hosts';
import { explainSshFailure, sshOwnWords } from './failure';

/** The last kind lists the channels, as the continuation of a debug line. */
const chatter =
  /^(OpenSSH_|Authenticated |Transferred: |Bytes per second|Warning: Permanently added| +#\d+ .*\(t\d+ )/;

/** `SshProcess` is one running ssh. Its debug lines are the only place where it tells how far it has come. */
export class SshProcess {
  readonly program: LocalProgram;
  /** `complaints` holds what is not a debug line: the words of ssh, of a proxy or of the device. */
  readonly complaints = new RecentLines();
  /** The last key that ssh has named. A talkative ProxyCommand names its own host's first. */
  hostKey: HostKey | undefined;
  private readonly lines = new EventEmitter().setMaxListeners(0);

  constructor({ scope, context, dialogue }: Attempt, command: readonly string[], env: NodeJS.ProcessEnv) {
    const [program = '', ...args] = command;
    this.program = startProgram(scope, { program, args }, env);
    onLines(this.program.stderr, (line) => {
      // A banner with no line break at its end runs into the next debug line.
      const [, said = '', debug] = /^(.*?)(debug\d: .*)?$/s.exec(line) ?? [];
      if (said && !chatter.test(said)) {
        const words = dialogue.sentSecrets.conceal(said, sshOwnWords);
        context.log.debug(`ssh: ${words}`);
        this.complaints.add(words);
        this.lines.emit('complaint', words);
      }
      if (!debug) return;
      this.hostKey = hostKeyIn(debug) ?? this.hostKey;
      this.lines.emit('progress', debug);
    });
  }

  /** `on` returns a way to stop listening. */
  on(kind: 'progress' | 'complaint', listener: (line: string) => void): () => void {
    this.lines.on(kind, listener);
    return () => this.lines.off(kind, listener);
  }

  /** `failure` says why it ended. */
  async failure(): Promise<ConnectionError> {
    const status = await this.program.ended;
    return explainSshFailure(
      this.complaints.lines,
      `ssh ended${status === undefined ? '' : ` with status ${status}`}.`,
    );
  }
}
