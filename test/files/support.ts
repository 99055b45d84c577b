import type { FilePath } from '../../src/path/file-path';
import { apply, type ApplyControl } from '../../src/sync/apply';
import { omissionsOf, type Omission } from '../../src/copy/omissions';
import type { Plan } from '../../src/sync/plan';
import { planTransfer, type TransferPlan } from '../../src/copy/transfer';
import type { Fixture } from '../rig/targets';

export async function carryOut(t: Fixture, plan: Plan, control?: ApplyControl): Promise<Omission[]> {
  return omissionsOf({ plan, outcome: await apply(t.devices, plan, control) });
}

export async function run(t: Fixture, sources: FilePath[], destination: FilePath, exclude?: string[]) {
  return carryOut(t, await planTransfer(t.devices, sources, destination, { exclude }));
}

export async function retry(t: Fixture, plan: TransferPlan, omissions: Omission[]) {
  return carryOut(t, await plan.again({ only: omissions.map(({ path }) => path) }));
}

/** An entry inside a selected folder is named from that folder. */
export const failuresIn = (omissions: Omission[]) =>
  Object.fromEntries(omissions.map(({ path, failure }) => [path.replace(/^[^/]*\//, ''), failure?.reason]));

/** Fails with the first failure, as a copy does. */
export async function transferWhole(t: Fixture, source: FilePath, destination: FilePath): Promise<void> {
  const [omission] = await run(t, [source], destination);
  if (omission) throw omission.failure;
}
