import { createHash } from 'node:crypto';
import { FileError } from '../../base/file-error';
import { decodeName } from '../../path/name-bytes';
import { maxListingBytes } from '../file-info';
import type { ChangeListener, Probe, WatchMethods } from '../optional/watch';
import { inBatches, isFrozen, leadsToFrozen } from './common-scripts';
import { takeDigest } from './content-scripts';
import { longLs } from './lookup-scripts';
import { script } from './script';
import type { Shell } from './shell';

/** No clean path holds this, so it can end a record whatever the names in it are. */
const recordEnd = '/./\n';
const readyLine = 'Watches established.\n';
const maxRecordBytes = 64 * 1024;

/**
 * `printStates` takes these arguments: -L or --, then a batch of paths. The text is only ever compared, so
 * complaints belong in it too.
 */
const printStates = script(
  'print_states',
  [longLs, isFrozen, leadsToFrozen],
  `if [ -n "$FROZEN" ]; then
    option=$1; shift
    for entry; do shift; is_frozen "$entry" || { [ $option = -L ] && leads_to_frozen "$entry"; } || set -- "$@" "$entry"; done
    set -- $option "$@"
  fi
  if has stat; then TZ=UTC0 stat -c '%n %f %s %i %Z %y' "$@"; else long_ls "$@"; fi`,
);

/**
 * `printGroup` takes these arguments: a count, and probes of which that many are used. A probe is e (with entries)
 * or p, then a path.
 */
const printGroup = script(
  'print_group',
  [inBatches, leadsToFrozen, printStates],
  `left=$1; shift
  for probe; do
    # The loop has its own copy of the arguments, which frees them to collect the paths.
    [ $left != "$group_size" ] || set --
    [ $((left -= 1)) -ge 0 ] || break
    entry=\${probe#?}
    if [ "$wanted" = paths ]; then set -- "$@" "$entry"
    elif [ "$probe" = "e$entry" ] && ! leads_to_frozen "$entry"; then set +f; set -- "$@" "$entry"/* "$entry"/.[!.]* "$entry"/..?*; set -f; fi
  done
  if [ "$wanted" = paths ]; then in_batches 'print_states -L' "$@"; else in_batches 'print_states --' "$@"; fi`,
);

/**
 * `fingerprints` takes these arguments: for each group, its size and its probes. A few programs serve a group,
 * however large.
 */
const fingerprints = script(
  'fingerprints',
  [printGroup],
  `while [ $# -gt 0 ]; do
    group_size=$1
    for wanted in paths entries; do print_group "$@"; done 2>&1 | { md5sum || sha1sum || sha256sum || cksum || cat; } 2>/dev/null
    printf '\\0'
    shift $((group_size + 1))
  done`,
);

const contentDigest = script(
  'content_digest',
  [takeDigest],
  `[ -f "$1" ] || fail 'No such file'
  take_digest < "$1" && echo "$digest"`,
);

const notifyChanges = script(
  'notify_changes',
  [],
  `for entry; do shift; [ ! -r "$entry" ] || set -- "$@" "$entry"; done
  exec inotifywait -m -e modify,attrib,move,create,delete,delete_self,move_self --format '%e %w%f/./' "$@" 2>&1`,
);

export function watchMethods(shell: Shell): Partial<WatchMethods> {
  const methods: Partial<WatchMethods> = { fingerprints: (groups) => takeFingerprints(shell, groups) };
  if (shell.has('md5sum'))
    methods.contentDigest = async (path) =>
      (await shell.read(contentDigest, [path])).toString('latin1', 0, 32);
  if (shell.has('inotifywait'))
    methods.notifyChanges = (paths, listener, signal) => {
      const parser = new EventParser(listener);
      return shell
        .job(notifyChanges, paths, (bytes) => parser.push(bytes), signal)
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
  const output = await shell.read(fingerprints, args, { maxOutputBytes: maxListingBytes });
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
