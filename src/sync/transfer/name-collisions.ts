import { unlessDeviceError } from '../../base/file-error';
import type { Location } from '../../devices/device';
import { foldedPath, nameOf, parentOf, siblingOf } from '../../path/device-paths';
import type { FilePath } from '../../path/file-path';
import { areOneEntry, mayIgnoreCase } from '../../files/spelling';

/**
 * The result of `storedAs` is equal for the names or paths that the system of `place` takes for one. Only macOS
 * ignores how accents are encoded.
 */
export function storedAs(place: FilePath, text: string): string {
  if (place.caseSensitivity() === 'sensitive') return text;
  return (place.osType() === 'mac' ? text.normalize() : text).toLowerCase();
}

/**
 * `NameCollisions` keeps two source entries that the destination takes for one, such as `Makefile` and `makefile`,
 * from replacing each other.
 */
export class NameCollisions {
  private readonly claimed = new Set<string>();
  /** For each destination folder that has been listed, `listings` holds its names by `foldedPath`. */
  private readonly listings = new Map<string, Promise<Map<string, string[]>>>();

  /** `claim` gives false if another entry of this transfer has the name already. */
  claim(to: FilePath): boolean {
    if (to.caseSensitivity() === 'sensitive') return true;
    const key = storedAs(to, to.path);
    return !this.claimed.has(key) && Boolean(this.claimed.add(key));
  }

  /**
   * `wouldReplace` tells whether the entry at the destination is the copy of another source entry with a colliding
   * name, as on a retry.
   */
  async wouldReplace(source: Location, destination: Location): Promise<boolean> {
    const { engine, path } = destination;
    const name = nameOf(source.path);
    if (name !== nameOf(path) || (engine.caseSensitive && !(await mayIgnoreCase(engine, path)))) return false;
    const alike = (await this.namesBeside(destination)).get(foldedPath(name)) ?? [];
    if (alike[0] === undefined || alike.includes(name)) return false;
    const colliding = siblingOf(source.path, alike[0]);
    if (!(await unlessDeviceError(source.engine.info(colliding)))) return false;
    return !(await areOneEntry(source.engine, source.path, colliding));
  }

  private namesBeside({ engine, path }: Location): Promise<Map<string, string[]>> {
    const folder = parentOf(path);
    const list = async (): Promise<Map<string, string[]>> => {
      const names = new Map<string, string[]>();
      for (const { name } of (await unlessDeviceError(engine.entryList(folder))) ?? [])
        names.set(foldedPath(name), [...(names.get(foldedPath(name)) ?? []), name]);
      return names;
    };
    const listing = this.listings.get(folder) ?? list();
    this.listings.set(folder, listing);
    return listing;
  }
}
