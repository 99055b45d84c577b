// On Windows a program gets its command line as one string, and ssh.exe hands a ProxyCommand over with no shell.
import { statSync } from 'node:fs';
import { win32 } from 'node:path';

export interface CommandLine {
  readonly program: string;
  readonly args: readonly string[];
  /** The arguments are pieces of a Windows command line, with their own quotes. */
  readonly isVerbatim?: boolean;
}

const programSuffix = /\.(exe|com|cmd|bat)$/i;
const word = /(?:\\.|"(?:\\.|[^"])*"?|\S)+/g;

export function splitWindowsCommand(line: string): CommandLine {
  const text = line.trim();
  const [quoted, inQuotes] = /^"([^"]*)"/.exec(text) ?? [];
  const program = inQuotes ?? unquotedProgram(text);
  const args = text.slice((quoted ?? program).length).match(word) ?? [];
  if (!/\.(cmd|bat)$/i.test(program)) return { program, args, isVerbatim: true };
  // Windows gives a batch file to cmd.exe by itself, and Node refuses to start one.
  const batch = `""${program}" ${args.join(' ')}"`;
  return { program: process.env.ComSpec ?? 'cmd.exe', args: ['/d', '/s', '/c', batch], isVerbatim: true };
}

/** A path may hold spaces. As in ssh.exe it ends at `.exe`, and failing that where it names a program. */
function unquotedProgram(line: string): string {
  const starts = [...line.matchAll(/\S(?=\s|$)/g)].map(({ index }) => line.slice(0, index + 1));
  const [first = line] = starts;
  if (!win32.isAbsolute(first)) return first;
  const withSuffix = starts.find((start) => programSuffix.test(start));
  if (withSuffix && isFile(withSuffix)) return withSuffix;
  return starts.find((start) => isFile(`${start}.exe`)) ?? withSuffix ?? first;
}

function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

/** A backslash counts double only before a quote. */
export function quoteForWindows(text: string): string {
  return `"${text.replace(/(\\*)"/g, '$1$1\\"').replace(/\\+$/, '$&$&')}"`;
}
