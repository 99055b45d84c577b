import { randomUUID } from 'node:crypto';
import { mkdir, readFile, rename, writeFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import pLimit from 'p-limit';
import { errorFromNode } from './errno';
import { unlessMissing } from './file-error';

/** A JSON file of the extension's own storage, which a reader never finds half written. */
export class StoredJson<T extends object> {
  private readonly inOrder = pLimit(1);

  constructor(private readonly path: string) {}

  /** A file that is missing or damaged gives undefined. */
  async read(): Promise<T | undefined> {
    const text = await unlessMissing(readFile(this.path, 'utf8').catch(rethrowFromNode));
    try {
      return (JSON.parse(text ?? '') as T | null) ?? undefined;
    } catch {
      return undefined;
    }
  }

  write(value: T): Promise<void> {
    const [text, temporary] = [JSON.stringify(value), `${this.path}.${randomUUID()}.tmp`];
    return this.inOrder(async () => {
      await mkdir(dirname(this.path), { recursive: true });
      await writeFile(temporary, text, { mode: 0o600 });
      await rename(temporary, this.path);
    }).catch(rethrowFromNode);
  }
}

function rethrowFromNode(error: unknown): never {
  throw errorFromNode(error);
}
