import * as fs from 'node:fs/promises';
import type { Engine, EngineInfo } from '../../src/api/published';

/** What another extension might write, knowing only the published types: a device that is one local folder. */
export function folderEngine(root: string): Engine {
  const info = async (path: string): Promise<EngineInfo> => {
    const stats = await fs.lstat(root + path);
    const type = stats.isDirectory() ? 'directory' : stats.isSymbolicLink() ? 'link' : 'file';
    return { type, size: stats.size, modified: stats.mtimeMs };
  };
  async function withFile<T>(path: string, flags: string, job: (file: fs.FileHandle) => Promise<T>) {
    const file = await fs.open(root + path, flags);
    return job(file).finally(() => file.close());
  }
  return {
    info,
    entryList: async (path) =>
      Promise.all(
        (await fs.readdir(root + path)).map(async (name) => ({ name, ...(await info(`${path}/${name}`)) })),
      ),
    read: async (path, offset, length) => (await fs.readFile(root + path)).subarray(offset, offset + length),
    create: (path) => fs.writeFile(root + path, '', { flag: 'wx' }),
    write: (path, offset, data) => withFile(path, 'r+', (file) => file.write(data, 0, data.length, offset)),
    resize: (path, size) => fs.truncate(root + path, size),
    mkdir: (path) => fs.mkdir(root + path),
    rmdir: (path) => fs.rmdir(root + path),
    remove: (path) => fs.unlink(root + path),
    rename: (from, to) => fs.rename(root + from, root + to),
    readLink: (path) => fs.readlink(root + path),
  };
}
