// This file recognizes the private keys that a deployment logs in with. It goes by content, so that it finds a key
// under any name: behind a link, as a hard link or as a copy.
import { unlessDeviceError } from '../base/file-error';
import { decodeText } from '../base/text';
import type { FileEngine } from '../engines/file-engine';
import type { FileInfo } from '../engines/file-info';
import { joinPath } from '../path/device-paths';
import { isKernelFile } from '../path/kernel-folders';
import { readWhole } from '../files/read';

const maxBytes = 1024 * 1024;

export class LoginKeys {
  private readonly keys: Buffer[] = [];

  /** For a key of the agent, ssh is given the public half, which is no secret. */
  async add(engine: FileEngine, keyFile: string): Promise<void> {
    const key = await contentOf(engine, keyFile.replace(/\.pub$/, ''));
    if (key?.length) this.keys.push(key);
  }

  /** Adds the keys that the folder's `.vscode/sftp.json` names anywhere: in a profile, a hop or a comment too. */
  async addFromSftpJson(engine: FileEngine, folder: string): Promise<void> {
    const text = decodeText(
      (await contentOf(engine, joinPath(folder, '.vscode/sftp.json'))) ?? Buffer.alloc(0),
    );
    for (const [, written = ''] of text.matchAll(/"privateKeyPath"\s*:\s*"([^"]+)"/gi)) {
      const path = written
        .trim()
        .replace(/\\+\/?/g, '/')
        .replace(/^(~|\$HOME)(?=\/)/, () => engine.account.home)
        .replace(/^\$\{workspace(Folder|Root)\}/, '.');
      await this.add(engine, /^([a-z]:)?\//i.test(path) ? path : joinPath(folder, path));
    }
  }

  mayHold({ type, size }: FileInfo): boolean {
    return type === 'file' && this.keys.some(({ length }) => length === size);
  }

  async areIn(engine: FileEngine, path: string): Promise<boolean> {
    const content = await contentOf(engine, path);
    return this.keys.some((key) => content?.equals(key));
  }
}

async function contentOf(engine: FileEngine, path: string): Promise<Buffer | undefined> {
  return isKernelFile(path) ? undefined : (await unlessDeviceError(readWhole(engine, path, maxBytes)))?.data;
}
