import type { Duplex, Readable } from 'node:stream';
import type { TerminalSize } from './transport';

const announcement = /]7717;(\/dev\/[\w/]+)/;
const longestPreamble = 64 * 1024;

/**
 * ssh takes a pty's size from its own terminal, and here it has none. So the pty announces its name,
 * in a sequence that terminals do not show, and `stty` sizes it from a second stream.
 */
export class RemotePty {
  private path?: string;
  private wanted?: TerminalSize;
  private shell?: Promise<Duplex | undefined>;
  private isClosed = false;

  constructor(private readonly openShell: () => Promise<Duplex | undefined>) {}

  /** `prelude` returns shell code to run on the pty first. */
  static prelude(size: TerminalSize): string {
    // For want of a terminal, ssh also asks for every mode to be off: no echo, no Ctrl+C.
    const modes = 'stty sane 38400 ixon; stty iutf8 2>/dev/null';
    return `${modes}; ${stty(size)}; printf "\\033]7717;%s\\007" "$(tty)"; `;
  }

  watch(output: Readable): void {
    let seen = '';
    const look = (chunk: Buffer): void => {
      seen += chunk.toString('latin1');
      this.path = announcement.exec(seen.slice(0, seen.lastIndexOf('\x07') + 1))?.[1];
      if (this.path || seen.length > longestPreamble) output.off('data', look);
      if (this.wanted) this.resize(this.wanted);
    };
    output.on('data', look);
  }

  resize(size: TerminalSize): void {
    this.wanted = size;
    if (!this.path || this.isClosed) return;
    this.shell ??= this.openShell().then((shell) => shell?.resume());
    void this.shell.then((shell) => shell?.write(`${stty(size)} <${this.path}\n`));
  }

  close(): void {
    this.isClosed = true;
    void this.shell?.then((shell) => shell?.destroy());
  }
}

function stty({ columns, rows }: TerminalSize): string {
  return `stty rows ${Math.trunc(rows)} cols ${Math.trunc(columns)}`;
}
