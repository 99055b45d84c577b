import { FilePath } from '../../path/file-path';

/* eslint-disable no-control-regex -- these are the terminal's control sequences */
const titleOrFolder = /\x1b\]([027]);([^\x07\x1b]*)(?:\x07|\x1b\\)/g;
const unfinished = /\x1b(?:\][^\x07\x1b]{0,8192}\x1b?)?$/;
/* eslint-enable no-control-regex */

/**
 * `CurrentFolder` follows the shell's folder in its output: by OSC 7, or else by a title such as `pi@board: ~/src`.
 */
export class CurrentFolder {
  private reported?: string;
  private inTitle?: string;
  private carried = '';

  /** The path is absolute, or starts with `~`. */
  get path(): string | undefined {
    return this.reported ?? this.inTitle;
  }

  read(output: string): void {
    const text = this.carried + output;
    for (const [, code, value = ''] of text.matchAll(titleOrFolder)) {
      if (code !== '7') this.inTitle = /^(?:\S+@[^\s:]+: ?)?((?:~|~?\/.*))$/.exec(value)?.[1] ?? this.inTitle;
      else {
        const path = /^file:\/\/[^/]*(\/.*)/.exec(value)?.[1]?.replace(/[?#]/g, encodeURIComponent);
        if (path) this.reported = FilePath.fromUrl(`any://device${path}`).path;
      }
    }
    this.carried = unfinished.exec(text)?.[0] ?? '';
  }
}
