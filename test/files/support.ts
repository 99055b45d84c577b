import { planTransfer, type Omission, type Plan } from '../../src/sync/transfer/plan';
import { transfer } from '../../src/sync/transfer/transfer';
import type { FilePath } from '../../src/path/file-path';
import type { Fixture } from '../rig/targets';

export async function carryOut(t: Fixture, plan: Plan, destination: FilePath): Promise<Omission[]> {
  return [...plan.omissions, ...(await transfer(t.devices, plan.items, destination, {}))];
}

export async function run(t: Fixture, sources: FilePath[], destination: FilePath, exclude?: string[]) {
  return carryOut(t, await planTransfer(t.devices, sources, destination, { exclude }), destination);
}

export const failuresIn = (omissions: Omission[]) =>
  Object.fromEntries(
    omissions.map(({ relativePath, from, failure }) => [relativePath || from.fileName(), failure?.reason]),
  );
