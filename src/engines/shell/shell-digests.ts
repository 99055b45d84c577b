// This file has the device compute digests, so that content need not be sent to be compared.
import { decodeName } from '../../path/name-bytes';
import { script } from '../../scripts/script';
import type { OptionalMethods } from '../optional';
import { parseLine } from './records';
import type { Shell } from './shell';

export function digestMethods(shell: Shell): Partial<OptionalMethods> {
  if (!shell.has('md5sum')) return {};
  return {
    async partDigest(path, offset, length) {
      const args = [path, offset, length, offset + 1];
      return (await shell.query(script('print_part_digest'), args, parseLine)).trim();
    },
    async fileDigests(paths) {
      // Each md5sum prints these characters in its own way.
      const plain = new Set(paths.filter((path) => !/[\n\r\\\ufffd]/.test(path)));
      const lines = decodeName(await shell.read(script('print_digests'), [...plain])).split('\n');
      const found = lines.map((line) => [line.slice(34), line.slice(0, 32)] as const);
      const isWhole = lines.at(-2) === '.';
      return new Map(
        found.filter(([path, digest]) => isWhole && plain.has(path) && /^[\da-f]{32}$/.test(digest)),
      );
    },
  };
}
