import { packageExtension, projectRoot } from '../extension';

export async function main(): Promise<void> {
  console.log(`Wrote ${await packageExtension(projectRoot)}`);
}
