import { createHash } from 'node:crypto';
import { FileError } from '../../base/file-error';
import { decodeName } from '../../path/name-bytes';
import { script } from '../../scripts/script';
import { maxListingBytes } from '../file-info';
import type { ChangeListener, Probe, WatchMethods } from '../optional/watch';
import type { Shell } from './shell';

/** No clean path holds this, so it can end a record whatever the names in it are. */
const recordEnd = '/./\n';
const readyLine = 'Watches established.\n';
const maxRecordBytes = 64 * 1024;

export function watchMethods(shell: Shell): Partial<WatchMethods> {
  const methods: Partial<WatchMethods> = { fingerprints: (groups) => takeFingerprints(shell, groups) };
  if (shell.has('md5sum'))
    methods.contentDigest = async (path) =>
      (await shell.read(script('content_digest'), [path])).toString('latin1', 0, 32);
  if (shell.has('inotifywait'))
    methods.notifyChanges = (paths, listener, signal) => {
      const parser = new EventParser(listener);
      return shell
        .job(script('notify_changes'), paths, (bytes) => parser.push(bytes), signal)
        .catch((error: unknown) => {
          throw parser.complaint ? FileError.from(error).adding(parser.complaint) : error;
        });
    };
  return methods;
}

async function takeFingerprints(shell: Shell, groups: readonly (readonly Probe[])[]): Promise<string[]> {
  const args = groups.flatMap((probes) => [
    probes.length,
    ...probes.map(({ path, withEntries }) => (withEntries ? 'e' : 'p') + path),
  ]);
  const output = await shell.read(script('fingerprints'), args, { maxOutputBytes: maxListingBytes });
  const states = output.toString('latin1').split('\0').slice(0, -1);
  if (states.length !== groups.length) throw new FileError('protocol');
  return states.map((state) => createHash('md5').update(state).digest('hex'));
}

class EventParser {
  private rest: Buffer = Buffer.alloc(0);
  private isReady = false;

  constructor(private readonly listener: ChangeListener) {}

  /** `complaint` is what inotifywait has said in place of an event, such as that its limit is reached. */
  get complaint(): string {
    return this.rest.toString('utf8', 0, 500).replace(/\s+/g, ' ').trim();
  }

  push(bytes: Buffer): void {
    this.rest = Buffer.concat([this.rest, bytes]);
    if (!this.isReady && (this.isReady = this.takeUpTo(readyLine) !== undefined)) this.listener.ready();
    for (let record; this.isReady && (record = this.takeUpTo(recordEnd)) !== undefined;) {
      // A folder's own events come with a slash at the end.
      const [, events, path] = /^(\S+) (\/.*?)\/?$/s.exec(record) ?? [];
      if (events && path) this.listener.touched(path, /SELF|CREATE|MOVED_TO/.test(events));
    }
    if (this.rest.length > maxRecordBytes) throw new FileError('protocol');
  }

  private takeUpTo(end: string): string | undefined {
    const found = this.rest.indexOf(end);
    if (found < 0) return undefined;
    const text = decodeName(this.rest.subarray(0, found));
    this.rest = this.rest.subarray(found + end.length);
    return text;
  }
}
