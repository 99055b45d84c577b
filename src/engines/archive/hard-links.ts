import type { ArchiveStat } from '../../base/archive-access';
import { unlessDeviceError } from '../../base/file-error';
import { nameOf, parentOf } from '../../path/device-paths';
import type { ArchiveClient } from './archive-client';

/** The search stops here, since a save must not wait for a whole tree. */
const maxSearchedBytes = 8 * 1024 * 1024;

/**
 * `hardLinksOf` resolves to the file's other names in its folder. Docker reports hard links only between the
 * entries of one tar.
 */
export async function hardLinksOf(client: ArchiveClient, path: string, stat: ArchiveStat): Promise<string[]> {
  const folder = parentOf(path);
  const namesByFirst = new Map<string, string[]>();
  for await (const { type, name, linkText = '', offset, size } of client.entries(folder)) {
    if (type === 'hardLink')
      namesByFirst.set(linkText, [...(namesByFirst.get(linkText) ?? [linkText]), name]);
    if (offset + size > maxSearchedBytes + stat.size) break;
  }
  const hardLinks: string[] = [];
  for (const name of [...namesByFirst.values()].find((names) => names.includes(path)) ?? []) {
    if (name === path || parentOf(name) !== folder) continue;
    // Docker goes by inode numbers alone, which two volumes can share.
    const other = await unlessDeviceError(client.stat(name));
    if (other?.mtimeMs === stat.mtimeMs && other.size === stat.size) hardLinks.push(nameOf(name));
  }
  return hardLinks;
}
