// This file reads a whole file in one request, and sends as little of it as it can.
import { clock } from '../../base/clock';
import type { OptionalMethods } from '../optional';
import { versionOf } from '../versions';
import { inspect, withProgressIfLarge } from './common-scripts';
import { gunzip, gzipBound, maxPlainBytes, sampleBytes, worthwhileShare } from './compression';
import { printPart } from './content-scripts';
import { describe } from './lookup-scripts';
import { contentFollows, parseInfoAndContent } from './records';
import { script } from './script';
import type { Shell } from './shell';

/** `recordsBytes` is room for the records that come before a file's content. */
const recordsBytes = 4096;

/** `startsWith` tells whether the first $2 bytes of the file $1 have the digest $3. */
const startsWith = script(
  'starts_with',
  [],
  `case $(head -c "$2" < "$1" | md5sum) in "$3 "*) ;; *) false ;; esac`,
);

/**
 * `readFile` prints one byte more than $2 of a file that is longer than it claims. Further arguments are whether to use
 * gzip, the size and digest of a start that need not be sent, and the seconds between heartbeats. Two letters come
 * before the content: `t` for the tail or `w` for the whole file, and `z` for gzip or `p` for plain.
 */
const readFile = script(
  'read_file',
  [describe, inspect, printPart, startsWith, withProgressIfLarge],
  `describe "$1"
  [ -f "$1" ] || return 0
  inspect "$1"
  first_inode=$inode start=0 extent=w
  if [ -n "$5" ] && [ "$bytes" -ge "$4" ] && [ "$bytes" -le $(($4 + $2)) ]; then
    with_progress_if_large "$4" "$6" starts_with "$1" "$4" "$5" && start=$4 extent=t
  fi
  [ "$bytes" -le $((start + $2)) ] || return 0
  if [ -n "$3" ] && [ $((bytes - start)) -gt ${maxPlainBytes} ] &&
    [ $(head -c ${sampleBytes} < "$1" | gzip | wc -c) -lt ${Math.floor(sampleBytes * worthwhileShare)} ] 2>/dev/null
  then printf '${contentFollows}%sz' $extent; print_part "$1" $start $(($2 + 1)) $((start + 1)) < "$1" | gzip
  else
    printf '${contentFollows}%sp' $extent
    if has head || has dd; then print_part "$1" $start $(($2 + 1)) $((start + 1)); else cat; fi < "$1" || exit
  fi
  [ $start = 0 ] || { inspect "$1"; [ "$inode" = "$first_inode" ] || fail 'The file was replaced while it was being read'; }`,
);

export async function readThroughShell(
  shell: Shell,
  ...[path, maxBytes, previous]: Parameters<OptionalMethods['readFile']>
): ReturnType<OptionalMethods['readFile']> {
  const start = shell.has('head') && shell.has('md5sum') ? previous : undefined;
  const compresses = shell.has('head') && shell.downloads.pays;
  const known = start ? [start.length, versionOf(start).digest] : [0, ''];
  const args = [path, maxBytes, compresses ? 'gzip' : '', ...known, shell.heartbeatSeconds];
  const sentAt = clock.now();
  const { info, data: answer } = await shell.query(readFile, args, parseInfoAndContent, {
    maxOutputBytes: gzipBound(maxBytes) + recordsBytes,
  });
  if (!answer) return { info };
  const [extent, encoding] = answer.toString('latin1', 0, 2);
  const isCompressed = compresses && encoding === 'z';
  const data = isCompressed ? await gunzip(answer.subarray(2), maxBytes + 1) : answer.subarray(2);
  if (!data) {
    shell.downloads.disable();
    return readThroughShell(shell, path, maxBytes);
  }
  shell.downloads.record(sentAt, data.length, answer.length);
  if (data.length > maxBytes) return { info };
  return { info, data: start && extent === 't' ? Buffer.concat([start, data]) : data };
}
