// These deploy the local folder `app` to `opt/app` on the device.
import { DeployRun, type DeployControl } from '../../src/deploy/deploy';
import type { Deployment } from '../../src/deploy/plan';
import { DeployRecord } from '../../src/sync/record';
import { local } from '../faults/support';
import type { Fixture } from '../rig/targets';

export const recordOf = (t: Fixture) => DeployRecord.load(t.at('records'), 'from', 'to');
export const endsOf = (t: Fixture) => ({ from: local(t, 'app'), to: t.path('opt/app') });

export async function start(t: Fixture, options: Partial<Deployment> & DeployControl = {}) {
  return new DeployRun(t.devices, { ...endsOf(t), ...options }, await recordOf(t), options);
}

/** The answer has only the lists that are not empty. `meanwhile` runs between the plan and its execution. */
export async function deploy(
  t: Fixture,
  options: Parameters<typeof start>[1] = {},
  meanwhile = (): unknown => undefined,
) {
  const run = await start(t, options);
  const plan = await run.plan();
  await meanwhile();
  const lists = Object.entries({ ...(await run.carryOut(plan)), losses: [], outwardLinks: [] }) as [
    string,
    (string | { path: string })[],
  ][];
  return Object.fromEntries(
    lists
      .filter(([, list]) => list.length > 0)
      .map(([name, list]) => [name, list.map((one) => (typeof one === 'string' ? one : one.path)).sort()]),
  );
}

export async function shown(t: Fixture, ...paths: string[]) {
  return (await (await start(t)).plan()).steps.filter(({ path }) => paths.includes(path));
}
