import { runToEnd } from '../processes';
import { testFiles } from '../test-files';

/** The tests that need no root and no server: the units, and the conformance suite on this computer's own files. */
export function main(args: string[]): Promise<number> {
  const files = [...testFiles('unit', []), 'test/engines/local.test.ts'];
  return runToEnd([
    process.execPath,
    'node_modules/mocha/bin/mocha.js',
    '--reporter',
    'dot',
    ...files,
    ...args,
  ]);
}
