// This file reads a whole file in one request, and sends as little of it as it can.
import { clock } from '../../base/clock';
import { options, script } from '../../scripts/script';
import type { OptionalMethods } from '../optional';
import { versionOf } from '../versions';
import { gunzip, gzipBound } from './compression';
import { parseInfoAndContent } from './records';
import type { Shell } from './shell';

/** `recordsBytes` is room for the records that come before a file's content. */
const recordsBytes = 4096;

export async function readThroughShell(
  shell: Shell,
  ...[path, maxBytes, previous]: Parameters<OptionalMethods['readFile']>
): ReturnType<OptionalMethods['readFile']> {
  const start = shell.has('head') && shell.has('md5sum') ? previous : undefined;
  const compresses = shell.has('head') && shell.downloads.pays;
  const known = start && { known: start.length, md5: versionOf(start).digest };
  const args = [path, maxBytes, ...options({ gzip: compresses, ...known })];
  const sentAt = clock.now();
  const { info, data: answer } = await shell.query(script('read_file'), args, parseInfoAndContent, {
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
  shell.speed.down.record(sentAt, { bytes: data.length, wireBytes: answer.length });
  if (data.length > maxBytes) return { info };
  return { info, data: start && extent === 't' ? Buffer.concat([start, data]) : data };
}
