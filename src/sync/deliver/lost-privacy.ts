import type { Location } from '../../devices/device';
import { everyEntry, type Tree } from '../../files/tree';

/** Warns, and returns true, if the tree holds something private. It is for a copy whose modes cannot be set. */
export function warnOfLostPrivacy({ device, engine }: Location, tree: Tree): boolean {
  const closed = !engine.lacksModes && [...everyEntry(tree)].find(({ info }) => !(info.mode & 0o004));
  if (!closed) return false;
  device.context.warn(
    `${closed.path} on ${device.name} is private, but others may be able to read its copy. ` +
      'VS Code gives Device FS no way to set permissions there.',
  );
  return true;
}
