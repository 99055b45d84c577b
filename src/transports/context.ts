import type { Log } from '../base/log';
import type { Prompter } from './prompter';
import type { TerminalSize, Terminal } from './transport';

/** `TransportContext` is what transports need from the layers above. */
export interface TransportContext {
  readonly prompter: Prompter;
  readonly secrets: SecretStore;
  readonly log: Log;
  /** The settings are read at each use, so that an edit takes effect at the next connection. */
  settings(): TransportSettings;
  /** `openLocalPty` runs a command of this computer on a pty. It resolves to undefined if it cannot get one. */
  openLocalPty?(words: readonly string[], size: TerminalSize): Promise<Terminal | undefined>;
}

export interface TransportSettings {
  /** `sshConfigFile` replaces `~/.ssh/config`, like `ssh -F`. */
  readonly sshConfigFile?: string;
  readonly sshClient: 'auto' | 'builtin' | 'system';
  /** `sshProgram` is the system's `ssh`, as a name on PATH or a path. */
  readonly sshProgram: string;
  /** The user has given these paths for the programs of those names. */
  readonly programs?: Readonly<Partial<Record<string, string>>>;
  /** `timeoutMs` is how long anything may go without progress. It does not run while the user answers a prompt. */
  readonly timeoutMs: number;
}

export interface SecretStore {
  keys(): PromiseLike<readonly string[]>;
  get(key: string): PromiseLike<string | undefined>;
  store(key: string, value: string): PromiseLike<void>;
  delete(key: string): PromiseLike<void>;
}
