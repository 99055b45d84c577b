import { ConnectionError } from '../../connection-error';
import { NoGreeting } from '../../greeting';
import { DaemonRefusal } from '../api/daemon-errors';
import type { ExecOptions } from '../api/daemon-types';
import type { OtherShells, ShellProgram } from './other-shells';

/** `Launch` says how a shell is started. */
export interface Launch extends ShellProgram {
  /** This takes the place of the container's working folder. */
  readonly folder?: string;
}

const plainShell: ShellProgram = { words: ['sh'] };
/** The second is the answer of a BusyBox that was built without a shell. */
const noSuchShell = /executable file.* not found|applet not found/i;
const badFolder = /chdir|\bcwd\b|work(ing )?dir/i;
/** With any other status the daemon, or a proxy, has refused the exec as such. */
const statusesOfFailedStart = [400, 500];

/** `execOptions` returns the options of an exec that runs `script`. */
export function execOptions(
  { words, searchPath, folder }: Launch,
  script: string,
  args: readonly string[],
  variables: readonly string[] = [],
): ExecOptions {
  return {
    Cmd: [...words, '-c', script, 'sh', ...args],
    Env: [...variables, ...(searchPath ? [`PATH=${searchPath}`] : [])],
    WorkingDir: folder,
  };
}

/**
 * `ShellStarter` finds a way to start a shell where a plain `docker exec CONTAINER sh` fails. It never changes the
 * user.
 */
export class ShellStarter {
  private lastShell = plainShell;

  constructor(private readonly otherShells: OtherShells) {}

  /** `attempt` rejects with a NoGreeting or a DaemonRefusal where the shell does not start. */
  async start<T>(attempt: (launch: Launch) => Promise<T>): Promise<T> {
    let folder: string | undefined;
    const causes: string[] = [];
    for await (const shell of this.shells()) {
      for (;;) {
        try {
          const started = await attempt({ ...shell, folder });
          this.lastShell = shell;
          return started;
        } catch (error) {
          const cause = causeOfFailedStart(error);
          if (folder || !badFolder.test(cause)) {
            causes.push(cause);
            break;
          }
          folder = '/';
        }
      }
    }
    throw explainCauses(causes);
  }

  private async *shells(): AsyncGenerator<ShellProgram> {
    const first = this.lastShell;
    yield first;
    yield* (await this.otherShells.list()).filter((shell) => shell !== first);
  }
}

/**
 * `causeOfFailedStart` returns why the shell did not start. It throws if another shell or folder would not help.
 */
function causeOfFailedStart(error: unknown): string {
  if (!(error instanceof NoGreeting || error instanceof DaemonRefusal)) throw error;
  const output = error instanceof NoGreeting ? error.output : error.answer;
  // Podman adds a complaint about its own socket.
  const cause = output.replace(/Error: read unixpacket .*/, '').trim();
  if (/unable to find (user|group)/i.test(cause)) {
    const advice = 'Name another before the container, as in root@NAME.';
    // The reason is not `refused`, since that leads to the archive API, which acts as root.
    throw new ConnectionError(
      'login',
      `The container has no such user or group: ${sentence(cause)} ${advice}`,
    );
  }
  if (error instanceof DaemonRefusal && !statusesOfFailedStart.includes(error.status)) throw error;
  return cause || 'it ended at once';
}

function explainCauses(causes: readonly string[]): ConnectionError {
  const cause = causes.find((each) => !noSuchShell.test(each));
  return new ConnectionError(
    'refused',
    cause
      ? `The container's shell did not start: ${sentence(cause)}`
      : 'The container has no shell: there is no sh on its PATH. Add BusyBox to its image, or work on the host.',
  );
}

function sentence(text: string): string {
  return text.replace(/(: unknown)?\.?$/, '.');
}
