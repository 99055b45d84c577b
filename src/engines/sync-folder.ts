import { settleAll } from '../base/async';
import { unless, unlessDeviceError } from '../base/file-error';
import type { FileEngine } from './file-engine';

/** Puts a folder's names on storage. Not every system can open a folder, or sync one. */
export async function syncFolder(engine: FileEngine, folder: string): Promise<void> {
  if (engine.optional.syncFolder) return engine.optional.syncFolder(folder);
  const handle = await unlessDeviceError(engine.open(folder, { access: 'read' }));
  if (handle) await settleAll([unless(handle.sync(), 'permission'), unlessDeviceError(handle.close())]);
}
