// An SFTP server that looks at a frozen mount blocks, and holds its channel until the mount is back. It describes each
// name that it lists, so it cannot list the mount's parent either. This keeps such requests from using up all channels.
import { ignore } from '../../base/async';
import { clock } from '../../base/clock';
import { failedWith, FileError } from '../../base/file-error';
import type { TimeoutOptions } from '../../base/timeout';
import { isAtOrBelow, parentOf } from '../../path/device-paths';
import { decodeName } from '../../path/name-bytes';
import type { ChannelPool } from '../channels/channel-pool';
import { canFreeze, frozenError, parseMountLine } from '../mount-table';
import type { Lookup, SftpClient } from './sftp-client';
import { SftpHandle } from './sftp-handle';

/** One server process may hang for reasons of its own. Two that hang at one path show that it is the path. */
const mostStalled = 2;
const recheckMs = 250;
const mountTableBytes = 256 * 1024;

export class Stalls {
  private readonly clients = new Set<SftpClient>();
  /** `points` holds the mount points that can freeze. They are read during a stall, and stay empty in a chroot. */
  private points: readonly string[] = [];
  private readingMounts: Promise<void> | undefined;

  constructor(
    private readonly channels: ChannelPool<SftpClient>,
    private readonly options: TimeoutOptions,
  ) {}

  /** `run` is like `ChannelPool.read`, for a job that describes or lists one path. */
  async run<T>(lookup: Lookup, job: (client: SftpClient) => Promise<T>): Promise<T> {
    await this.waitWhileBlocked(lookup);
    const learning = clock.setInterval(() => this.learnMounts(), this.options.timeoutMs() / 4);
    let first: { client: SftpClient; answer: Promise<T> } | undefined;
    try {
      return await this.channels.read((client) => {
        // Those behind the stalled request are sent again. That request itself would only stall another channel.
        if (first && this.blocks(first.client.stalledOn, lookup)) return first.answer;
        this.clients.add(client);
        first = { client, answer: job(client) };
        return first.answer;
      });
    } catch (error) {
      const isCause = failedWith(error, 'timeout') && this.blocks(first?.client.stalledOn, lookup);
      throw (isCause && this.mountError(lookup)) || error;
    } finally {
      clock.clearInterval(learning);
    }
  }

  private async waitWhileBlocked(lookup: Lookup): Promise<void> {
    const deadline = clock.now() + this.options.timeoutMs();
    while (this.stalls().filter((stall) => this.blocks(stall, lookup)).length >= mostStalled) {
      if (clock.now() > deadline)
        throw (
          this.mountError(lookup) ??
          new FileError(
            'busy',
            'The server does not answer for it. A file system mounted there may have lost its server',
          )
        );
      await clock.sleep(recheckMs);
    }
  }

  private stalls(): Lookup[] {
    for (const client of this.clients) if (!client.isOpen && !client.stalledOn) this.clients.delete(client);
    return [...this.clients].flatMap(({ stalledOn }) => stalledOn ?? []);
  }

  /** `blocks` tells whether `lookup` would block where `stall` has. */
  private blocks(stall: Lookup | undefined, { path, isListing }: Lookup): boolean {
    if (!stall) return false;
    const point = this.points.findLast((one) => isAtOrBelow(stall.path, one));
    if (stall.isListing && !point) return isListing && path === stall.path;
    const frozen = point ?? stall.path;
    return isAtOrBelow(path, frozen) || (isListing && path === parentOf(frozen));
  }

  private mountError({ path, isListing }: Lookup): FileError | undefined {
    const touched = this.points.filter(
      (point) => isAtOrBelow(path, point) || (isListing && parentOf(point) === path),
    );
    return touched.length > 0 ? frozenError(touched.join(' or ')) : undefined;
  }

  private learnMounts(): void {
    if (this.stalls().length === 0) return;
    this.readingMounts ??= this.readMounts()
      .catch(ignore)
      .finally(() => (this.readingMounts = undefined));
  }

  private async readMounts(): Promise<void> {
    const lease = await this.channels.own();
    if (!lease) return;
    try {
      const table = await SftpHandle.open(lease, '/proc/self/mountinfo', { access: 'read' });
      const lines = decodeName(await table.read(0, mountTableBytes)).split('\n');
      this.points = lines
        .map(parseMountLine)
        .filter(canFreeze)
        .map(({ point }) => point);
      await table.close();
    } finally {
      lease.release();
    }
  }
}
