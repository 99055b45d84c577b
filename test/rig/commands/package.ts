import { parseArgs } from 'node:util';
import { packageExtension, projectRoot } from '../extension';

/** `npm run package -- [--proposed]` */
export async function main(args: string[]): Promise<void> {
  const { values } = parseArgs({ args, options: { proposed: { type: 'boolean' } } });
  console.log(`Wrote ${await packageExtension(projectRoot, values)}`);
}
