// This file has the device compute digests, so that content need not be sent to be compared.
import { decodeName } from '../../path/name-bytes';
import type { OptionalMethods } from '../optional';
import { withProgress } from './common-scripts';
import { printPart, takeDigest } from './content-scripts';
import { parseLine } from './records';
import { script } from './script';
import type { Shell } from './shell';

const digestPart = script(
  'digest_part',
  [printPart, takeDigest],
  `print_part "$@" < "$1" | { take_digest && echo "$digest"; }`,
);

/** `printPartDigest` takes these arguments: those of `print_part`, and the seconds between heartbeats. */
const printPartDigest = script(
  'print_part_digest',
  [withProgress, digestPart],
  `with_progress '' "$5" digest_part "$@"`,
);

const takeDigests = script('take_digests', [], `digests=$(md5sum "$@" 2>/dev/null </dev/null)`);

/** The digests are printed at the end, so that no heartbeat falls into a line. A final dot proves that they are whole. */
const printDigests = script(
  'print_digests',
  [withProgress, takeDigests],
  `seconds=$1 is_first=1; shift
  for file; do
    [ -z "$is_first" ] || { is_first=; set --; }
    [ ! -f "$file" ] || set -- "$@" "$file"
  done
  with_progress '' "$seconds" take_digests "$@"
  # A killed md5sum may have cut its last name short.
  [ $? -lt 2 ] && printf '%s\\n' "$digests"; echo .`,
);

export function digestMethods(shell: Shell): Partial<OptionalMethods> {
  if (!shell.has('md5sum')) return {};
  return {
    async partDigest(path, offset, length) {
      const args = [path, offset, length, offset + 1, shell.heartbeatSeconds];
      return (await shell.query(printPartDigest, args, parseLine)).trim();
    },
    async fileDigests(paths) {
      // Each md5sum prints these characters in its own way.
      const plain = new Set(paths.filter((path) => !/[\n\r\\\ufffd]/.test(path)));
      const lines = decodeName(await shell.read(printDigests, [shell.heartbeatSeconds, ...plain])).split(
        '\n',
      );
      const found = lines.map((line) => [line.slice(34), line.slice(0, 32)] as const);
      const isWhole = lines.at(-2) === '.';
      return new Map(
        found.filter(([path, digest]) => isWhole && plain.has(path) && /^[\da-f]{32}$/.test(digest)),
      );
    },
  };
}
