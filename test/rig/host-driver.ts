import { EventEmitter, once } from 'node:events';
import { chmodSync } from 'node:fs';
import { createServer, type Socket } from 'node:net';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import type * as vscode from 'vscode';
import type { Cleanup } from './cleanup';

/** It is sent as text, so it can use nothing but its arguments. Those and its result travel as JSON. */
export type HostFunction<Args extends unknown[], T> = (api: typeof vscode, ...args: Args) => T | Thenable<T>;

/** Runs functions in a window's extension host, through the extension in ./driver. */
export class HostDriver {
  static readonly extensionFolder = join(__dirname, 'driver');
  readonly env: NodeJS.ProcessEnv;
  private readonly answers = new EventEmitter();
  private readonly server = createServer((socket) => {
    if (this.isOtherWindowNext) return void (this.isOtherWindowNext = false);
    this.socket = socket;
    createInterface({ input: socket })
      .on('error', () => {})
      .on('line', (line) => {
        const answer = JSON.parse(line);
        this.answers.emit(answer.id, answer);
      });
  });
  private socket?: Socket;
  private calls = 0;
  /** The next extension host to start belongs to another window, and gets no calls. */
  isOtherWindowNext = false;

  constructor(
    cleanup: Cleanup,
    private readonly hangMs: number,
  ) {
    const folder = cleanup.temporaryFolder('driver');
    // Whoever can reach the socket can pose as the extension host.
    chmodSync(folder, 0o700);
    const path = join(folder, 'socket');
    this.env = { DEVICEFS_DRIVER_SOCKET: path };
    this.server.listen(path);
    cleanup.add(() => this.server.close());
  }

  /** Resolves when the next extension host has started the extensions that its workspace calls for. */
  async nextStart(): Promise<void> {
    await this.next(this.server, 'connection', 'the start of the extension host');
  }

  async call<Args extends unknown[], T>(work: HostFunction<Args, T>, ...args: Args): Promise<T> {
    const id = `${this.calls++}`;
    this.socket!.write(`${JSON.stringify({ id, source: String(work), args })}\n`);
    const [{ result, error }] = await this.next(this.answers, id, `${work} with ${JSON.stringify(args)}`);
    if (error) throw new Error(`In the extension host: ${error}`);
    return result;
  }

  private next(emitter: EventEmitter, event: string, what: string) {
    return once(emitter, event, { signal: AbortSignal.timeout(this.hangMs) }).catch((cause) => {
      throw new Error(`Timed out waiting for ${what}`, { cause });
    });
  }
}
