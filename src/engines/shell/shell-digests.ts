// This file has the device compute digests, so that content need not be sent to be compared.
import { commonFolderOf, relativeTo } from '../../path/device-paths';
import { decodeName } from '../../path/name-bytes';
import { script } from '../../scripts/script';
import type { OptionalMethods } from '../optional';
import { gunzip } from './compression';
import { parseLine } from './records';
import type { Shell } from './shell';

/** The answer for fewer files is not worth a further process. */
const leastCompressedFiles = 50;
const mostLineBytes = 8192;

export function digestMethods(shell: Shell): Partial<OptionalMethods> {
  if (!shell.has('md5sum')) return {};
  return {
    async partDigest(path, offset, length) {
      const args = [path, offset, length, offset + 1];
      return (await shell.query(script('print_part_digest'), args, parseLine)).trim();
    },
    async fileDigests(paths) {
      const plain = paths.filter(isPlainToMd5sum);
      if (plain.length === 0) return new Map();
      const top = commonFolderOf(plain);
      const byName = new Map(plain.map((path) => [`./${relativeTo(top, path)}`, path]));
      const compresses = plain.length >= leastCompressedFiles && shell.downloads.pays;
      const answer = await shell.read(script('print_digests'), [
        top,
        compresses ? 'gzip' : '',
        ...byName.keys(),
      ]);
      const afterHeartbeats = answer.subarray(answer.findIndex((byte) => byte !== 0x0a));
      const output = compresses ? await gunzip(afterHeartbeats, plain.length * mostLineBytes) : answer;
      const lines = output ? decodeName(output).split('\n') : [];
      const digests = new Map<string, string>();
      for (const line of lines.at(-2) === '.' ? lines : []) {
        const path = byName.get(line.slice(34));
        if (path !== undefined && /^[\da-f]{32}/.test(line)) digests.set(path, line.slice(0, 32));
      }
      return digests;
    },
  };
}

/** Each md5sum prints the other names in its own way. */
export function isPlainToMd5sum(path: string): boolean {
  return !/[\n\r\\\ufffd]/.test(path);
}
