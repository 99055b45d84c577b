import { posix } from 'node:path';
import { stripVTControlCharacters } from 'node:util';

const longestLine = 4000;
const problemLine = /^(\S.*?):(\d+):(?:(\d+):)? +(?:fatal )?(error|warning|note): +(.*)$/i;
/** make and ninja say so when they change the folder that paths start from. */
const folderLine = /^\S+: (Entering|Leaving) directory [`'‘](.*)['’]$/;

export interface Problem {
  /** The file is the first of these that exists. */
  readonly paths: readonly string[];
  /** Lines and columns count from 1. */
  readonly line: number;
  readonly column?: number;
  readonly severity: 'error' | 'warning' | 'note';
  readonly message: string;
}

/** CompilerOutput finds lines of the form `file:line:column: error: text`, however the output is cut. */
export class CompilerOutput {
  private readonly entered: string[] = [];
  private begun = '';

  constructor(private readonly folder: string) {}

  read(text: string): Problem[] {
    const lines = (this.begun + text).split(/[\r\n]/);
    this.begun = (lines.pop() ?? '').slice(0, longestLine);
    return lines.flatMap((line) => this.parse(stripVTControlCharacters(line.slice(0, longestLine))) ?? []);
  }

  private parse(text: string): Problem | undefined {
    const [, step, named = ''] = folderLine.exec(text) ?? [];
    const folder = step && posix.resolve(this.folder, named);
    if (folder && step === 'Entering') this.entered.unshift(folder);
    // A parallel build leaves its folders in any order.
    else if (folder && this.entered.includes(folder)) this.entered.splice(this.entered.indexOf(folder), 1);

    const [, file, line, column, severity = '', message = ''] = problemLine.exec(text) ?? [];
    if (!file) return undefined;
    return {
      paths: [...new Set([...this.entered, this.folder].map((start) => posix.resolve(start, file)))],
      line: Number(line),
      column: column ? Number(column) : undefined,
      severity: severity.toLowerCase() as Problem['severity'],
      message,
    };
  }
}
