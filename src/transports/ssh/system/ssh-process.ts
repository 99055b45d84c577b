import { EventEmitter } from 'node:events';
import type { ConnectionError } from '../../transport';
import type { Attempt } from '../attempt';
import { onLines, startProgram, type LocalProgram } from '../processes';
import { explainFailure } from './failure';

const keptComplaints = 40;

/** One running ssh. Its debug lines are the only place where it tells how far it has come. */
export class SshProcess {
  readonly program: LocalProgram;
  private readonly progress = new EventEmitter().setMaxListeners(0);
  private complaints: string[] = [];

  constructor({ life, context }: Attempt, command: readonly string[], env: NodeJS.ProcessEnv) {
    const [name = '', ...args] = command;
    this.program = startProgram(life, name, args, { env });
    onLines(this.program.stderr, (line) => {
      if (/^debug\d: /.test(line)) return void this.progress.emit('line', line);
      if (/^(OpenSSH_|Authenticated |Transferred: |Bytes per second)/.test(line)) return;
      context.log.debug(`ssh: ${line}`);
      this.complaints = [...this.complaints.slice(-keptComplaints), line];
    });
  }

  /** Returns a way to stop listening. */
  onProgress(listener: (line: string) => void): () => void {
    this.progress.on('line', listener);
    return () => this.progress.off('line', listener);
  }

  forgetComplaints(): void {
    this.complaints = [];
  }

  get firstComplaint(): string | undefined {
    return this.complaints[0];
  }

  /** Why it ended. */
  async failure(): Promise<ConnectionError> {
    const status = await this.program.ended;
    return explainFailure(
      this.complaints,
      `ssh ended${status === undefined ? '' : ` with status ${status}`}.`,
    );
  }
}
