import { runToEnd } from '../processes';

export function main(args: string[]): Promise<number> {
  return runToEnd([process.execPath, '--import', 'tsx', 'test/bench/main.ts', ...args]);
}
