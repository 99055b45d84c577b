import { stripVTControlCharacters } from 'node:util';
import * as vscode from 'vscode';
import { ignore } from '../../base/async';
import { clock } from '../../base/clock';
import { FileError } from '../../base/file-error';
import type { Device } from '../../devices/device';
import type { FilePath } from '../../path/file-path';
import type { Terminal, TerminalSize } from '../../transports/transport';
import { asTerminalNote, outputOf } from '../host/terminal-output';
import { announceProcess, FolderHistory } from './folder-history';
import { chooseStart } from './start-folder';
import { terminalOpener } from './terminal-opener';

/**
 * If the shell fails or stays silent for this long, on a device that gave us no shell for files either, the account
 * has none.
 */
const startMs = 4000;
/**
 * `resetModes` holds what a program that was cut off leaves on: the other screen, mouse reports, a hidden cursor,
 * colours.
 */
const resetModes = '\x1b7\x1b[?1047l\x1b8\x1b[?1000l\x1b[?1002l\x1b[?1003l\x1b[?2004l\x1b[?25h\x1b[0m';

/** `DeviceTerminal` is a shell on a device, as VS Code's terminal sees it. */
export class DeviceTerminal implements vscode.Pseudoterminal {
  private readonly output = new vscode.EventEmitter<string>();
  private readonly ending = new vscode.EventEmitter<number>();
  private size: TerminalSize = { columns: 80, rows: 24 };
  private remote?: Terminal;
  private typedEarly = '';
  private state: 'running' | 'lost' | 'closed' = 'running';

  /** Absent where the device gives no access to files. */
  history: FolderHistory | undefined;
  /** A shell that may see another tree, as on a NAS, can mean another file by any path. */
  seesSameFiles = true;
  readonly onDidWrite = this.output.event;
  readonly onDidClose = this.ending.event;

  constructor(
    readonly device: Device,
    /** `folder` is empty for wherever a login starts. */
    readonly folder: FilePath,
    /** `onRefused` is called with the reason when the device gives no terminal. */
    private readonly onRefused: (error: FileError) => void,
    /** `openAlone` is for a device that lets us log in, and gives no access to files. */
    private readonly openAlone?: (size: TerminalSize) => Promise<Terminal>,
  ) {}

  open(size: TerminalSize | undefined): void {
    this.size = size ?? this.size;
    this.run().catch((error: unknown) => {
      if (this.state !== 'closed') this.onRefused(FileError.from(error));
      // The terminal stays open, so that the cause can be read and Enter can try again.
      this.offerReopening(FileError.from(error).message, 'to try again');
    });
  }

  close(): void {
    this.state = 'closed';
    this.remote?.stream.destroy();
  }

  handleInput(text: string): void {
    this.history?.readInput(text);
    if (this.remote) this.remote.stream.write(text);
    else if (this.state === 'running') this.typedEarly += text;
    else if (this.state === 'lost' && text === '\r') this.reopen();
  }

  setDimensions(size: TerminalSize): void {
    this.size = size;
    this.remote?.resize(size);
  }

  /** Resolves to the folder of the shell's process, on a device that has /proc. */
  async folderOfShell(): Promise<FilePath | undefined> {
    const processId = this.remote && this.history?.processId;
    if (!processId) return undefined;
    const path = await this.device.read((engine) => engine.readLink(`/proc/${processId}/cwd`)).catch(ignore);
    return path ? this.folder.withNewPath(path) : undefined;
  }

  private async start(size: TerminalSize): Promise<{ remote: Terminal; mayLackShell: boolean }> {
    if (this.openAlone) return { remote: await this.openAlone(size), mayLackShell: false };
    const session = await this.device.session();
    const open = terminalOpener(session);
    const { remark, ...start } = await chooseStart(session, this.folder.path || undefined);
    const remote = await open({ ...size, ...start, prelude: announceProcess });
    const home = this.folder.withNewPath(session.engine.account.home);
    const folder = home.resolvePath(start.folder || session.connection?.workingFolder || '.');
    this.history = new FolderHistory(folder, home);
    this.seesSameFiles = !remark;
    if (remark) this.say(remark);
    return { remote, mayLackShell: session.engine.name === 'sftp' };
  }

  private async run(): Promise<void> {
    const { size } = this;
    const { remote, mayLackShell } = await this.start(size);
    remote.stream.on('error', ignore);
    if (this.state === 'closed') return void remote.stream.destroy();
    this.remote = remote;
    if (this.size !== size) remote.resize(this.size);
    if (this.typedEarly) remote.stream.write(this.typedEarly);
    this.typedEarly = '';

    const startedAt = clock.date();
    const lastLine = await this.showOutput(remote, mayLackShell);
    const status = await remote.exited;
    remote.stream.destroy();
    this.remote = undefined;
    if (status === undefined) return this.offerReopening('The connection was lost.', 'for a new shell');
    // Closing would take away the reason, such as why a new password was not accepted.
    if (status !== 0 && this.openAlone)
      return this.offerReopening(`The session ended with status ${status}.`, 'to try again');
    if (status !== 0 && mayLackShell && clock.date() - startedAt < startMs)
      throw new FileError(
        'unsupported',
        `The account has no shell, only SFTP, so log in as another user. ${lastLine}`.trim(),
      );
    this.ending.fire(status);
  }

  /** `showOutput` resolves to the last line, once the output has ended. */
  private async showOutput(remote: Terminal, mayLackShell: boolean): Promise<string> {
    const hint = 'The device is silent. This account may allow SFTP only.';
    const silence = mayLackShell ? clock.setTimeout(() => this.say(hint), startMs) : undefined;
    let tail = '';
    for await (const text of outputOf(remote)) {
      clock.clearTimeout(silence);
      this.history?.readOutput(text);
      this.output.fire(text);
      tail = (tail + text).slice(-300);
    }
    clock.clearTimeout(silence);
    return stripVTControlCharacters(tail).trim().split('\n').at(-1) ?? '';
  }

  /** The terminal stays, since its output may be all that is left of the work. */
  private offerReopening(cause: string, purpose: string): void {
    if (this.state === 'closed') return;
    this.state = 'lost';
    this.typedEarly = '';
    this.output.fire(resetModes);
    this.say(`${cause} Press Enter ${purpose}.`);
  }

  private reopen(): void {
    this.state = 'running';
    this.say('Connecting…');
    this.device.connector.resume();
    this.run().catch((error: unknown) => this.offerReopening(FileError.from(error).message, 'to try again'));
  }

  private say(text: string): void {
    this.output.fire(asTerminalNote(text));
  }
}
