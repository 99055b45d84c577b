// These deploy the local folder `app` to `opt/app` on the device.
import { mock } from 'node:test';
import { DeployRun } from '../../src/deploy/deploy-run';
import { Deployment, type DeployRequest } from '../../src/deploy/deployment';
import { conflictsIn, type Mapping } from '../../src/deploy/plan';
import { local } from '../faults/support';
import type { Fixture } from '../rig/targets';

export type Options = Partial<Mapping> & DeployRequest;

export function deploymentOf(t: Fixture, options: Options = {}, devices = t.devices) {
  const mapping = { from: local(t, 'app'), to: t.path('opt/app'), ...options };
  return new Deployment({ devices, storage: t.at('records') }, mapping);
}

export const plan = (t: Fixture, options: Options = {}) =>
  deploymentOf(t, options).plan({ rereads: true, ...options });

/** The answer has only the lists that are not empty. `meanwhile` runs between the plan and its execution. */
export async function deploy(t: Fixture, options: Options = {}, meanwhile?: () => unknown) {
  const { carryOut } = DeployRun.prototype;
  const pause =
    meanwhile &&
    mock.method(DeployRun.prototype, 'carryOut', async function (this: DeployRun, planned) {
      await meanwhile();
      return carryOut.call(this, planned);
    });
  const { sent, deleted, conflicts, failed } = await deploymentOf(t, options)
    .deploy({ rereads: !options.only, ...options })
    .finally(() => pause?.mock.restore());
  return listsOf({ sent, deleted, conflicts, failed });
}

export function listsOf(lists: Record<string, (string | { path: string })[]>) {
  return Object.fromEntries(
    Object.entries(lists)
      .filter(([, list]) => list.length > 0)
      .map(([name, list]) => [name, list.map((one) => (typeof one === 'string' ? one : one.path)).sort()]),
  );
}

export async function shown(t: Fixture, ...paths: string[]) {
  return conflictsIn((await plan(t)).changes).filter(({ path }) => paths.includes(path));
}
