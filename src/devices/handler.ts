import type { Log } from '../base/log';
import type { TimeoutOptions } from '../base/timeout';
import type { FileEngine } from '../engines/file-engine';
import { withTimeouts } from '../engines/local/with-timeouts';
import type { Shell } from '../engines/shell/shell';
import type { Capability } from '../transports/device-kind';
import type { Connection, ConnectionError, DialGate, Prompter, Transport } from '../transports/transport';

/** Serves the devices of one scheme: QAbstractFileEngineHandler. */
export interface Handler extends Pick<Transport, 'scheme' | 'knownDevices' | 'canonicalHost'> {
  /** The scheme is in no list of devices, and an engine of another extension may take it over. */
  readonly isHidden?: boolean;
  /** Makes one attempt. A ConnectionError tells how soon another is worth making. */
  connect(host: string, signal: AbortSignal, beforeDial?: DialGate): Promise<Session>;
}

/** A device for as long as one connection to it lasts. */
export interface Session {
  readonly engine: FileEngine;
  /** Absent for the local machine and for the engines of other extensions. */
  readonly connection?: Connection;
  /** Present where the device has a shell that sees the same files as `engine`. */
  readonly shell?: Shell;
  /** If there is no `shell`, the reason in whole sentences, for features that need one. */
  readonly noShellReason?: string;
  /** What it is known to be unable to do. */
  readonly lacks?: readonly Capability[];
  /** SFTP serves for now, and `engine` and `shell` change if a slow login script lets the shell start. */
  readonly isShellStarting?: boolean;
  /** Resolves when the connection is lost. Never rejects. */
  readonly closed: Promise<ConnectionError>;
  close(): void;
}

/** What this layer and `files/` need from the editor. */
export interface DevicesContext {
  readonly log: Log;
  readonly prompter: Prompter;
  /** Read at each use. */
  limits(): Limits;
  /** A local folder for a file's old content while it is written in place. */
  readonly recoveryFolder: string;
  /** A local folder for the records of pending repairs. */
  readonly journalFolder: string;
  /** The globs of the files whose inode must stay. Read at each use. */
  inPlaceGlobs(): readonly string[];
  /** Shows a warning about a failure that no call is waiting for. */
  warn(message: string): void;
}

export interface Limits {
  /** How long a request may go without progress. */
  readonly timeoutMs: number;
  /** The largest file that is read into memory. */
  readonly maxFileBytes: number;
}

/** For an engine that has no connection to lose. */
export function permanentSession(engine: FileEngine): Session {
  return { engine, closed: new Promise(() => undefined), close: () => engine.close() };
}

export function localHandler(context: DevicesContext): Handler {
  return {
    scheme: '',
    knownDevices: async () => [],
    canonicalHost: async () => '',
    async connect() {
      const { LocalEngine } = await import('../engines/local/local-engine');
      return permanentSession(withTimeouts(new LocalEngine(), timeoutOptionsOf(context)));
    },
  };
}

export function timeoutOptionsOf(context: DevicesContext): TimeoutOptions {
  return { timeoutMs: () => context.limits().timeoutMs };
}
