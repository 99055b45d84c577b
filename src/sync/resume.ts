// This file lets a job outlive its connection.
import { clock } from '../base/clock';
import { failedWith, FileError, unlessDeviceError } from '../base/file-error';
import type { Location } from '../devices/device';
import type { Devices } from '../devices/devices';
import type { FilePath } from '../path/file-path';
import type { CopyJob } from './deliver/copy-job';

const reconnectPauseMs = 500;

/** The engine of the result is always that of the present connection, unless the user has disconnected. */
export function withCurrentEngine({ device, path, engine: first }: Location): Location {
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

/** Gives up after the timeout, and at once if the user has disconnected or a login has failed. */
export async function waitForConnection(devices: Devices, root: FilePath, job: CopyJob): Promise<void> {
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
