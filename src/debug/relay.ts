// Stands between the editor and a debug adapter. It renames the sources, answers the adapter's own requests, and ends
// the session and its processes together.
import type { DebugProtocol } from '@vscode/debugprotocol';
import { ignore, markHandled, untilAborted, within } from '../base/async';
import { FileError } from '../base/file-error';
import type { Process } from '../process/spawn';
import {
  encodeMessage,
  readMessages,
  type Event,
  type Message,
  type Request,
  type Response,
} from './messages';
import { Breakpoints, withSources, type SourceNames } from './sources';

/** The editor waits two seconds for the answer to `disconnect`. */
const disconnectMs = 1000;
const endMs = 3000;
const keptErrorLength = 1000;
/** The relay's own requests are numbered from here, which the editor's never reach. */
const firstOwnSeq = 2 ** 30;

/** A running debug adapter, and how it differs from others. */
export interface Adapter {
  /** Its name in messages, such as `gdb on pi`. */
  readonly name: string;
  readonly process: Process;
  readonly sources: SourceNames;
  /** This is sent in place of the editor's `launch` or `attach`. */
  readonly request: { readonly command: 'launch' | 'attach'; readonly arguments: object };
  /**
   * The adapter starts the program without waiting for breakpoints, so `request` is held back until
   * `configurationDone`.
   */
  readonly startsAtOnce?: boolean;
  /**
   * Stop kills the adapter's process tree without sending `disconnect`, after which its children could not be found.
   */
  readonly isKilled?: boolean;
  /**
   * The adapter cannot read the source files, so its `sourceReference`s are dropped and the editor opens them by path.
   */
  readonly lacksSources?: boolean;
  /** Answers `runInTerminal`, and resolves once the program has started. */
  readonly runInTerminal?: (request: DebugProtocol.RunInTerminalRequestArguments) => Promise<void>;
  /** Returns true for an event that the editor must not get. */
  readonly hides?: (event: Event) => boolean;
  /** Gives the response that the editor gets in place of the adapter's. */
  readonly amends?: (response: Response) => Response;
}

/** What the code that starts an adapter may do with its session. */
export interface DebugSession {
  /** Aborts when the session ends, also during the start. */
  readonly signal: AbortSignal;
  /** Writes to the Debug Console. */
  print(text: string, category?: 'console' | 'stdout' | 'stderr'): void;
  /** Sends a request to the adapter, whose answer the editor does not get. */
  request(command: string, args?: object): Promise<Response>;
  /** Adds a step to the end of the session, after the adapter has been ended. */
  onEnd(cleanUp: () => unknown): void;
  /** Ends the session, and shows the failure if there is one. */
  end(failure?: unknown): void;
}

export interface Editor {
  send(message: Message): void;
  showFailure(failure: FileError): void;
}

export class Relay implements DebugSession {
  private readonly ending = new AbortController();
  readonly signal = this.ending.signal;
  private readonly adapter: Promise<Adapter>;
  private readonly breakpoints = new Breakpoints();
  /** The editor's requests that have no answer yet, as it sent them. */
  private readonly unanswered = new Map<number, Request>();
  private readonly ownRequests = new Map<number, (response: Response) => void>();
  private readonly cleanUps: (() => unknown)[] = [];
  private heldBack?: Request;
  private ended?: Promise<void>;
  private isDisconnecting = false;
  private hasTerminated = false;
  private errorOutput = '';
  private seq = firstOwnSeq;

  constructor(
    private readonly editor: Editor,
    start: (session: DebugSession) => Promise<Adapter>,
  ) {
    this.adapter = markHandled(start(this));
    this.adapter.then((adapter) => this.listen(adapter)).catch((error: unknown) => this.end(error));
  }

  /**
   * Takes a request from the editor. The editor never sends responses, since the relay answers the adapter's requests.
   */
  receive(request: Request): void {
    if (request.command === 'disconnect') return void this.disconnect(request);
    if (this.signal.aborted) return this.refuse(request, 'The session has ended');
    this.unanswered.set(request.seq, request);
    this.adapter.then((adapter) => this.forward(adapter, request)).catch((error: unknown) => this.end(error));
  }

  print(output: string, category = 'console'): void {
    this.toEditor({ type: 'event', event: 'output', body: { category, output } });
  }

  async request(command: string, args: object = {}): Promise<Response> {
    const adapter = await this.adapter;
    const seq = this.seq++;
    write(adapter, { type: 'request', seq, command, arguments: args });
    return new Promise((resolve) => this.ownRequests.set(seq, resolve));
  }

  onEnd(cleanUp: () => unknown): void {
    if (this.signal.aborted) void cleanUp();
    else this.cleanUps.push(cleanUp);
  }

  end(failure?: unknown): void {
    if (this.signal.aborted) return;
    this.ending.abort();
    const error = failure === undefined ? undefined : FileError.from(failure);
    if (error && error.reason !== 'cancelled' && !this.isDisconnecting) {
      this.print(`${error.message}\n`, 'stderr');
      this.editor.showFailure(error);
    }
    for (const request of this.unanswered.values()) this.refuse(request, 'The session has ended');
    this.ended = this.endProcesses();
    if (!this.hasTerminated) this.toEditor({ type: 'event', event: 'terminated' });
  }

  private async endProcesses(): Promise<void> {
    const exited = this.adapter.then(({ process }) => (process.kill(), process.exited));
    await within(endMs, exited.catch(ignore), ignore);
    await Promise.allSettled(this.cleanUps.map(async (cleanUp) => cleanUp()));
  }

  private async disconnect(request: Request): Promise<void> {
    this.isDisconnecting = true;
    const asked = this.adapter.then(({ isKilled }) =>
      isKilled ? undefined : this.request('disconnect', request.arguments),
    );
    await within(disconnectMs, untilAborted(this.signal, asked.catch(ignore), ignore), ignore);
    this.end();
    await this.ended;
    this.answer(request, { success: true });
  }

  private forward(adapter: Adapter, request: Request): void {
    if (this.signal.aborted) return;
    const { command } = request;
    if (command === 'initialize') {
      const abilities = {
        supportsRunInTerminalRequest: adapter.runInTerminal !== undefined,
        supportsArgsCanBeInterpretedByShell: false,
        supportsStartDebuggingRequest: false,
      };
      return write(adapter, { ...request, arguments: { ...request.arguments, ...abilities } });
    }
    if (command === 'launch' || command === 'attach') {
      const start = { ...request, ...adapter.request };
      return adapter.startsAtOnce ? void (this.heldBack = start) : write(adapter, start);
    }
    if (command === 'configurationDone' && this.heldBack) write(adapter, this.heldBack);

    let source: { name: string; path?: string } | undefined;
    const renamed = withSources(request, (name) => {
      source = { name, path: adapter.sources.toAdapter(name) };
      return source.path ?? name;
    });
    if (source && source.path === undefined) return this.answerForeign(adapter, request);
    const isMerged = command === 'setBreakpoints';
    write(
      adapter,
      isMerged && source?.path ? this.breakpoints.merge(renamed, source.name, source.path) : renamed,
    );
  }

  /**
   * Answers a request about a file that the adapter cannot see. The editor sends the breakpoints of all files, and one
   * from another device must not be set in a file of the same path here.
   */
  private answerForeign({ name }: Adapter, request: Request): void {
    const message = `This is no file of the program that ${name} runs`;
    if (request.command !== 'setBreakpoints') return this.refuse(request, message);
    const breakpoints = breakpointsIn(request.arguments).map(() => ({ verified: false, message }));
    this.answer(request, { success: true, body: { breakpoints } });
  }

  private async listen(adapter: Adapter): Promise<void> {
    const { stdout, stderr, exited } = adapter.process;
    const onText = (text: string): void => {
      this.errorOutput = (this.errorOutput + text).slice(-keptErrorLength);
      if (!this.signal.aborted) this.print(text, 'stderr');
    };
    const stderrClosed = new Promise((resolve) => stderr.once('close', resolve));
    stderr.setEncoding('utf8').on('data', onText);
    try {
      for await (const message of readMessages(stdout, onText)) this.fromAdapter(adapter, message);
      const [status] = await Promise.all([exited, stderrClosed]);
      if (this.hasTerminated) return this.end();
      const cause = this.errorOutput.trim();
      throw new FileError('failed', `${adapter.name} exited with status ${status}${cause && `: ${cause}`}`);
    } catch (error) {
      if (error instanceof SyntaxError)
        throw new FileError('protocol', `${adapter.name} sent a malformed message: ${error.message}`);
      if (FileError.from(error).reason !== 'linkLost') throw error;
      throw new FileError(
        'linkLost',
        `Debugging has ended, since the connection to ${adapter.name} was lost`,
      );
    }
  }

  private fromAdapter(adapter: Adapter, original: Message): void {
    if (original.type === 'request') return void this.serve(adapter, original);
    if (original.type === 'response' && original.request_seq >= firstOwnSeq) {
      this.ownRequests.get(original.request_seq)?.(original);
      return void this.ownRequests.delete(original.request_seq);
    }
    const message = withSources(
      adapter.lacksSources ? withoutReferences(original) : original,
      (path) => this.breakpoints.nameOf(path) ?? adapter.sources.toEditor(path),
    );
    if (message.type === 'event') {
      if (this.signal.aborted || adapter.hides?.(message)) return;
      this.hasTerminated ||= message.event === 'terminated';
      // The source is dropped, or the editor would move the breakpoint to another URI of the same file.
      if (message.event === 'breakpoint')
        delete (message as DebugProtocol.BreakpointEvent).body.breakpoint.source;
      return this.toEditor(message);
    }
    const request = this.unanswered.get(message.request_seq);
    if (!request) return;
    const response = adapter.amends?.(message) ?? message;
    let { body } = response;
    // Without these capabilities, Stop and Restart both send `disconnect`, which ends every process.
    if (request.command === 'initialize')
      body = { ...body, supportsTerminateRequest: false, supportsRestartRequest: false };
    if (request.command === 'setBreakpoints' && response.success) {
      const own = breakpointsIn(body).slice(0, breakpointsIn(request.arguments).length);
      body = { breakpoints: own.map((breakpoint) => ({ ...breakpoint, source: undefined })) };
    }
    this.answer(request, { success: response.success, message: response.message, body });
  }

  /**
   * Answers the adapter's requests here, since the editor would run a command or start a child session on this
   * computer.
   */
  private async serve(adapter: Adapter, { seq, command, arguments: args }: Request): Promise<void> {
    const response = { type: 'response', seq: this.seq++, request_seq: seq, command } as const;
    try {
      if (command !== 'runInTerminal' || !adapter.runInTerminal)
        throw new FileError('unsupported', `The request "${command}" is not supported`);
      await adapter.runInTerminal(args as DebugProtocol.RunInTerminalRequestArguments);
      write(adapter, { ...response, success: true, body: {} });
    } catch (error) {
      write(adapter, { ...response, success: false, message: FileError.from(error).message });
    }
  }

  /** `showUser: false` keeps the editor from showing a dialog on top of our own notification. */
  private refuse(request: Request, message: string): void {
    const body = { error: { id: 1, format: message, showUser: false } };
    this.answer(request, { success: false, message, body });
  }

  private answer({ seq, command }: Request, result: Pick<Response, 'success' | 'message' | 'body'>): void {
    this.unanswered.delete(seq);
    this.toEditor({ type: 'response', request_seq: seq, command, ...result });
  }

  private toEditor(message: Omit<Event, 'seq'> | Omit<Response, 'seq'>): void {
    this.editor.send({ ...message, seq: this.seq++ });
  }
}

function write({ process }: Adapter, message: Message): void {
  process.stdin.write(encodeMessage(message));
}

function withoutReferences(message: Event | Response): Event | Response {
  return JSON.parse(JSON.stringify(message), (key, value: unknown) =>
    key === 'sourceReference' ? undefined : value,
  ) as Event | Response;
}

function breakpointsIn(holder: { breakpoints?: object[] } = {}): object[] {
  return holder.breakpoints ?? [];
}
