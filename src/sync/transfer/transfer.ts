import pLimit from 'p-limit';
import { settleAll } from '../../base/async';
import { clock } from '../../base/clock';
import { concernsOneEntry, failedWith, FileError, unlessDeviceError } from '../../base/file-error';
import type { Location } from '../../devices/device';
import type { Devices } from '../../devices/devices';
import { relativeTo } from '../../path/device-paths';
import type { FilePath } from '../../path/file-path';
import { blamingSource, danglingLinkError, wouldDangle, type CopyRoute } from '../copy/check-ends';
import { CopyJob, type Observers } from '../copy/copy-job';
import { deliver } from '../copy/deliver';
import { replacesContentByLink } from './links';
import { failedOmission, pairBelow, type Item, type Omission } from './plan';
import { transferOverFile } from './transfer-over-file';

const itemsAtOnce = 64;
/** A transfer of smaller files alone is quickly started again, so it does not wait for a lost connection. */
const leastResumedBytes = 2 * 1024 * 1024;
const reconnectPauseMs = 500;

/**
 * `transfer` copies the items of a plan, many at once, replacing what the plan found in their way. Each gets its
 * name only when all of it that can be copied is there. It resolves to the entries that could not be. Only Cancel,
 * or a lost connection that no large file can resume, stops the rest, and the items that were complete by then
 * stay.
 */
export async function transfer(
  allDevices: Devices,
  items: readonly Item[],
  destination: FilePath,
  control: Observers,
): Promise<Omission[]> {
  const devices = allDevices.forOneJob();
  const arrived: Item[] = [];
  const omissions: Omission[] = [];
  // Each save takes a turn of its own among the device's changes, so the transfer must not hold one meanwhile.
  const location = await devices.mutate('copy to', destination, async (live) => live);
  const job = new CopyJob(control, { goesOnAfterFailures: true });
  for (const { tree } of items) job.include(tree);
  const deliverOne = async (item: Item): Promise<void> => {
    try {
      omissions.push(...(await deliverItem(devices, job, item, location)));
      arrived.push(item);
    } catch (error) {
      if (!concernsOneEntry(error)) job.fail(error);
      else omissions.push(failedOmission(item, error));
    }
  };
  const deliverAll = async (some: readonly Item[], atOnce: number): Promise<void> => {
    const limit = pLimit(atOnce);
    const outcomes = await Promise.allSettled(some.map((item) => limit(deliverOne, item)));
    if (outcomes.some(({ status }) => status === 'rejected')) job.throwIfStopped();
  };
  try {
    await deliverAll(
      items.filter((item) => !replacesContentByLink(item)),
      itemsAtOnce,
    );
    // These links wait for what they may lead to. Two that replace files at once could lead to each other.
    const links = items.filter(replacesContentByLink);
    await deliverAll(
      links.filter(({ existing }) => existing?.type === 'file'),
      1,
    );
    await deliverAll(
      links.filter(({ existing }) => existing?.type !== 'file'),
      itemsAtOnce,
    );
    return omissions;
  } catch (failure) {
    const error = FileError.from(failure).during('copy to', destination);
    throw arrived.length > 0 ? error.adding(`${arrived.length} of ${items.length} items were copied`) : error;
  } finally {
    location.device.cache.clear();
    for (const { to, through, existing } of arrived)
      for (const path of through ? [to, through] : [to])
        devices.announce({ type: existing ? 'changed' : 'created', path });
  }
}

/** `deliverItem` resolves to what is missing below the item. */
async function deliverItem(
  devices: Devices,
  job: CopyJob,
  item: Item,
  folder: Location,
): Promise<Omission[]> {
  const { from, to, through = to, tree, existing } = item;
  job.throwIfStopped();
  const source = withCurrentEngine(await devices.read('copy', from, async (location) => location));
  const destination = withCurrentEngine({ ...folder, path: (await devices.resolve(through)).path });
  const waitForBoth = async (): Promise<void> =>
    void (await settleAll(
      [source, destination].map(({ device }) => waitForConnection(devices, device.root, job)),
    ));
  const reconnect = job.largestBytes > leastResumedBytes ? waitForBoth : undefined;
  const route: CopyRoute = {
    operation: 'copy',
    from,
    to,
    source,
    destination,
    overwrite: existing !== undefined,
  };
  if (replacesContentByLink(item)) {
    const text = await source.engine.readLink(tree.path).catch(blamingSource(route));
    if (await wouldDangle(destination, text)) throw danglingLinkError().during('copy to', to);
  }
  const omissions: Omission[] = [];
  const onLeftOut = (path: string, error: FileError): void =>
    void omissions.push(failedOmission(pairBelow(item, relativeTo(tree.path, path)), error));
  if (existing?.type === 'file' && tree.info.type === 'file')
    await transferOverFile(route, job, tree, { reconnect, expected: item.expected });
  else await deliver(route, job, { tree, existing, inherits: true, onLeftOut, reconnect });
  return omissions;
}

/** A transfer can outlive a connection, and then goes on with the next one's engine, unless the user has disconnected. */
function withCurrentEngine({ device, path, engine: first }: Location): Location {
  const { released } = device.connector;
  const engine = new Proxy(first, {
    get(_first, key) {
      const current = released.aborted ? first : (device.connector.current?.engine ?? first);
      const member: unknown = Reflect.get(current, key);
      return typeof member === 'function' ? (member.bind(current) as unknown) : member;
    },
  });
  return { device, path, engine };
}

/**
 * `waitForConnection` gives up after the timeout, and at once if the user has disconnected or a login has failed.
 */
async function waitForConnection(devices: Devices, root: FilePath, job: CopyJob): Promise<void> {
  const deadline = clock.now() + devices.context.limits().timeoutMs;
  for (;;) {
    job.throwIfStopped();
    const device = await devices.deviceOf(root);
    if (device.connector.state === 'disconnected') throw new FileError('cancelled');
    try {
      return void (await device.read((engine) => unlessDeviceError(engine.info('/'))));
    } catch (error) {
      const mayReturn = failedWith(error, 'unreachable', 'linkLost') && !device.connector.isPaused;
      if (!mayReturn || clock.now() > deadline) throw error;
      await clock.sleep(reconnectPauseMs);
    }
  }
}
