import pLimit from 'p-limit';
import { messageOf } from '../../../base/error-details';
import type { TransportContext } from '../../context';
import type { SecretAnswer } from '../../prompter';

// In the stored format, each password is under `ssh.password:ACCOUNT`.
const passwordPrefix = 'ssh.password:';

export function passwordKey(account: string): string {
  return passwordPrefix + account;
}

/**
 * `SecretCache` keeps the secrets that worked. All stay in memory, and passwords go to the secret store on request.
 * Keeping or dropping a password must be a single write. In a browser, VS Code answers a write at once and saves
 * the whole store later, so the first of two quick writes can be saved last and undo the second.
 */
export class SecretCache {
  private readonly memory = new Map<string, string>();
  private readonly inOrder = pLimit(1);

  constructor(private readonly context: TransportContext) {}

  async get(key: string): Promise<string | undefined> {
    if (this.memory.has(key) || !key.startsWith(passwordPrefix)) return this.memory.get(key);
    return this.tolerantly(async () => this.context.secrets.get(key));
  }

  async keep(key: string, { value, remember }: SecretAnswer): Promise<void> {
    this.memory.set(key, value);
    if (!remember || !key.startsWith(passwordPrefix)) return;
    await this.tolerantly(async () => this.context.secrets.store(key, value));
  }

  async drop(key: string): Promise<void> {
    this.memory.delete(key);
    if (!key.startsWith(passwordPrefix)) return;
    await this.tolerantly(async () => this.context.secrets.delete(key));
  }

  async clear(): Promise<void> {
    this.memory.clear();
    await this.inOrder(async () => {
      const { secrets } = this.context;
      for (const key of await secrets.keys()) if (key.startsWith(passwordPrefix)) await secrets.delete(key);
    });
  }

  /** A locked key ring must not stand in the way of logging in. */
  private tolerantly<T>(work: () => Promise<T>): Promise<T | undefined> {
    return this.inOrder(work).catch((error) => {
      this.context.log.warn(`The secret store failed: ${messageOf(error)}`);
      return undefined;
    });
  }
}
