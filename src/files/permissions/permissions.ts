import { forEachAtOnce } from '../../base/async';
import { failedWith, FileError } from '../../base/file-error';
import type { Devices } from '../../devices/devices';
import { idOfAccount } from '../facts/accounts';
import { mountTable } from '../facts/mounts';
import { requestsAtOnce } from '../walk';
import {
  operation,
  type PermissionChange,
  type PermissionControl,
  type PermissionOutcome,
  type PermissionTarget,
} from './change';
import { topOf } from './reach';
import { deepestFirst, depthOf, PermissionRun } from './run';

/** A selected link is followed. One failure does not stop the rest, and every failure is in the outcome. */
export async function changePermissions(
  devices: Devices,
  targets: readonly PermissionTarget[],
  change: PermissionChange,
  { signal, onProgress }: PermissionControl,
): Promise<PermissionOutcome> {
  const outcomes: PermissionOutcome[] = [];
  const all = { done: 0, total: 0 };
  const changeOne = async (target: PermissionTarget): Promise<void> => {
    let own = { done: 0, total: 0 };
    const addProgress = (done: number, total: number): void => {
      onProgress?.((all.done += done - own.done), (all.total += total - own.total));
      own = { done, total };
    };
    const outcome = await changeAt(devices, target, change, { signal, onProgress: addProgress }).catch(
      (error: unknown) => {
        const failures = failedWith(error, 'cancelled') ? [] : [FileError.from(error)];
        const refused = failedWith(error, 'permission') ? [target] : [];
        return {
          changed: 0,
          failures,
          refused,
          lostSetId: 0,
          mountPoints: [],
          isPartial: failures.length === 0,
        };
      },
    );
    outcomes.push(outcome);
  };
  for (const alike of deepestFirst(targets, ({ path }) => depthOf(path.path)))
    await forEachAtOnce(alike, requestsAtOnce, changeOne);
  return {
    changed: outcomes.reduce((sum, { changed }) => sum + changed, 0),
    lostSetId: outcomes.reduce((sum, { lostSetId }) => sum + lostSetId, 0),
    failures: outcomes.flatMap(({ failures }) => failures),
    refused: outcomes.flatMap(({ refused }) => refused),
    mountPoints: outcomes.flatMap(({ mountPoints }) => mountPoints),
    isPartial: outcomes.some(({ isPartial }) => isPartial),
  };
}

/** It fails only before anything has changed. */
async function changeAt(
  devices: Devices,
  target: PermissionTarget,
  change: PermissionChange,
  control: PermissionControl,
): Promise<PermissionOutcome> {
  const { path, realPath } = target;
  const outcome = await devices.mutate(operation, path, async ({ engine, path: at }) => {
    const { owner, group, recursive = false } = change;
    const [top, table, uid, gid] = await Promise.all([
      topOf(engine, at),
      recursive ? mountTable(engine) : [],
      owner === undefined ? undefined : idOfAccount(engine, 'user', owner),
      group === undefined ? undefined : idOfAccount(engine, 'group', group),
    ]);
    if (realPath !== undefined && realPath !== top.path)
      throw new FileError('changed', `It now leads to ${top.path}, so it was left alone`);
    return new PermissionRun(engine, target, { ...change, uid, gid }, control).run(top, table);
  });
  devices.announce({ type: 'changed', path, isOfPermissions: true });
  return outcome;
}
