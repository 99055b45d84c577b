import type { Duplex } from 'node:stream';
import type { ArchiveAccess } from '../base/archive-access';
import type { Disposable } from '../base/events';
import type { Log } from '../base/log';

/** A way to reach the devices of one scheme. A transport opens byte streams and knows nothing of files. */
export interface Transport {
  readonly scheme: string;
  /** The devices that the user's own configuration names. Never connects to a device. */
  knownDevices(): Promise<KnownDevice[]>;
  /**
   * The one spelling of `host` among those that differ in letter case, since VS Code lower-cases
   * authorities. An exact match wins. Never connects to a device, and never rejects.
   */
  canonicalHost(host: string): Promise<string>;
  /** Makes one attempt. Rejects with a ConnectionError, also when `signal` aborts. */
  connect(host: string, signal: AbortSignal, beforeDial?: DialGate): Promise<Connection>;
  /** Fires when `knownDevices` may have changed. Never prompts. */
  onDidChangeDevices?(listener: () => void): Disposable;
  /** For a transport that may have to log in before it can list its devices. It may prompt. */
  logInToList?(signal: AbortSignal): Promise<void>;
  /** Forgets every secret, whether stored or in memory. */
  forgetPasswords?(): Promise<void>;
  /** Resolves once nothing of ours is left on a device. Never rejects. */
  dispose?(): Promise<void>;
}

/**
 * A transport whose servers ban clients that connect too often awaits this before each dial. `server` is the first
 * one on the way, as `host:port`. It resolves to whether the user asked for this connection.
 */
export type DialGate = (server: string) => Promise<boolean>;

export interface KnownDevice {
  /** What follows `scheme://`. */
  readonly host: string;
  /** A key of its kind's `variants`. */
  readonly variant?: string;
  /** A few words for a list, such as the real address or the container's image. */
  readonly description?: string;
  /** Other names that mean this device, such as a container's id. */
  readonly aliases?: readonly string[];
  /** For a device that can be stopped. A stopped one runs no programs. */
  readonly running?: boolean;
}

/** How to reach an SSH host that is described outside the ssh config. These win over the config. */
export interface HostOptions {
  /** Offered first, and in place of the agent's other keys. */
  readonly keyFile?: string;
  /** `[user@]host[:port]`, which may have options of its own. */
  readonly jumpHost?: string;
}

/**
 * Every stream follows the same rules. It carries the program's stdin and stdout, with back pressure; stderr goes
 * to the log. Writes may start at once. `end()` closes stdin only, `destroy()` closes all. It emits `close` when
 * the program ends or the connection is lost, but not before its output has been read. Docker drops what is unread
 * two seconds after a program's end, so keep a shell open until its output is read. An opener that the device
 * refuses rejects with the reason `refused`, and the connection stays usable.
 */
export interface Connection {
  /** Starts a POSIX `sh` that reads commands from stdin. Login scripts may print before it. */
  openShell(): Promise<Duplex>;
  /** The same as root, where that takes no password. */
  openRootShell?(): Promise<Duplex>;
  /** Starts the SFTP server. Login scripts may print before it. */
  openSftp?(): Promise<Duplex>;
  /** Starts the user's interactive shell on a pty. */
  openTerminal?(options: TerminalOptions): Promise<Terminal>;
  /** A container's files as tar streams, which needs no program in the container. */
  readonly archive?: ArchiveAccess;
  /** Why there is no `openTerminal`, with a next step. */
  readonly noTerminalReason?: string;
  /** Where a terminal starts that is given no folder, if that is not the home folder. */
  readonly workingFolder?: string;
  /** The connection ends whenever the device changes its state, which it may do while we connect. */
  readonly endsOnStateChange?: boolean;
  /** What the user should be told once about this device, in whole sentences. */
  readonly note?: string;
  /** The last lines that shells and SFTP servers have printed on stderr. */
  lastErrorOutput?(): readonly string[];
  /** Checks that the connection is still valid. If it is not, `closed` resolves before this does. Never rejects. */
  confirm?(): Promise<void>;
  /** Resolves, with the cause, once the connection is lost or closed. Never rejects. */
  readonly closed: Promise<ConnectionError>;
  close(): void;
}

export interface TerminalSize {
  readonly columns: number;
  readonly rows: number;
}

export interface TerminalOptions extends TerminalSize {
  /** A path on the device. Any legal name must stay a name. */
  readonly folder?: string;
  /** Sends no command and so enters no folder, for a login shell that cannot start `sh`. */
  readonly isPlainLogin?: boolean;
}

export interface Terminal {
  readonly stream: Duplex;
  resize(size: TerminalSize): void;
  /** The exit status, or undefined when the connection went first. Never rejects. */
  readonly exited: Promise<number | undefined>;
}

/** What transports need from the layers above. */
export interface TransportContext {
  readonly prompter: Prompter;
  readonly secrets: SecretStore;
  readonly log: Log;
  /** Read at each use, so that an edit takes effect at the next connection. */
  settings(): TransportSettings;
}

export interface TransportSettings {
  /** Replaces `~/.ssh/config`, like `ssh -F`. */
  readonly sshConfigFile?: string;
  readonly sshClient: 'auto' | 'builtin' | 'system';
  /** The system's `ssh`, as a name on PATH or a path. */
  readonly sshProgram: string;
  /** How long anything may go without progress. It does not run while the user answers a prompt. */
  readonly timeoutMs: number;
}

/** Questions for the user. A question is withdrawn, and counts as declined, when `signal` aborts. */
export interface Prompter {
  confirmHostKey(question: HostKeyQuestion, signal?: AbortSignal): Promise<boolean>;
  /** Resolves to undefined when the user cancels. */
  askSecret(question: SecretQuestion, signal?: AbortSignal): Promise<SecretAnswer | undefined>;
  /** Shows plain text that needs no answer, such as to touch a security key, until `done` settles. */
  showNotice?(device: string, text: string, done: Promise<unknown>, cancel: () => void): void;
  /** Shows plain text, unless the user has been shown the same before. */
  tellOnce?(text: string): void;
}

export interface HostKeyQuestion {
  /** As known_hosts spells it. */
  readonly host: string;
  readonly keyType: string;
  /** `SHA256:...`, as `ssh-keygen -l` prints it. */
  readonly fingerprint: string;
}

export interface SecretQuestion {
  /** Who is asking, such as `pi@board`. */
  readonly device: string;
  /** For a question that is not part of logging in. */
  readonly title?: string;
  /** Plain text, which may come from the device. */
  readonly prompt: string;
  readonly echo?: boolean;
  /** Whether to offer remembering the answer. */
  readonly canRemember?: boolean;
}

export interface SecretAnswer {
  readonly value: string;
  readonly remember: boolean;
}

export interface SecretStore {
  keys(): PromiseLike<readonly string[]>;
  get(key: string): PromiseLike<string | undefined>;
  store(key: string, value: string): PromiseLike<void>;
  delete(key: string): PromiseLike<void>;
}

export type ConnectionFailure =
  /** The name cannot be a device, or the configuration is broken. */
  | 'invalid'
  /** No route, no listener or no such container: worth trying again later. */
  | 'unreachable'
  /** What serves this kind of device is not running, and perhaps not installed. */
  | 'noDaemon'
  /** The host key is changed or revoked, or the configuration forbids an unknown one. */
  | 'hostKey'
  /** The device accepted none of the credentials. */
  | 'login'
  /** The device runs nothing until the password has been changed in a terminal. */
  | 'passwordExpired'
  /** The user dismissed a prompt, declined a host key or disconnected. */
  | 'cancelled'
  /** The device is reached but will not start that stream. */
  | 'refused'
  | 'lost';

/** Its message names the cause and, where there is one, the next step. Callers add the device's name. */
export class ConnectionError extends Error {
  override readonly name = 'ConnectionError';
  /** For a lost connection: whether the message has a next step already. */
  readonly hasAdvice: boolean;

  constructor(
    readonly reason: ConnectionFailure,
    message: string,
    options?: ErrorOptions & { hasAdvice?: boolean },
  ) {
    super(message, options);
    this.hasAdvice = options?.hasAdvice ?? false;
  }
}
