import { FileError } from '../../base/file-error';

/**
 * A `Script` is a function in POSIX `sh`, sent to a shell before its first use there. It must work in BusyBox ash,
 * dash, bash, mksh, ksh93 and zsh. It runs in a subshell with `LC_ALL=C` and globbing off, and may use `has TOOL`
 * (see `probe.ts`), `fail MESSAGE` and `fork` (see `protocol.ts`). Names reach it only as arguments, never as part
 * of its text.
 */
export interface Script {
  readonly name: string;
  readonly definition: string;
  readonly uses: readonly Script[];
}

/** `changedMessage` is what scripts say through `fail` where the system has no message of its own. */
export const changedMessage = 'changed since it was read';
export const intoItselfMessage = 'into itself';
export const appendOnlyMessage = 'append only';
/**
 * `unprovenMessage` follows the name of a tool that reported a success, although its work or its answer is
 * incomplete.
 */
export const unprovenMessage = ' on the device reported a success, but did not finish';
/** `damagedMessage` ends a script's complaints, and is followed by the path of the backup. */
export const damagedMessage = 'The file may be half written. Its old content is kept there in ';

export function script(name: string, uses: readonly Script[], body: string): Script {
  return { name, uses, definition: `${name}() {\n${compact(body)}\n}` };
}

/** `compact` drops indentation and comments, which would only cost time on the connection. */
export function compact(source: string): string {
  const lines = source.split('\n').map((line) => line.trim());
  return lines.filter((line) => line !== '' && !line.startsWith('#')).join('\n');
}

/**
 * `quote` returns one word that the shell reads back as exactly `text`. It stays on one line, since a request is a
 * line.
 */
export function quote(text: string): string {
  if (text.includes('\0')) throw new FileError('invalid', 'A name cannot hold a NUL character');
  return `'${text.replaceAll("'", `'\\''`).replaceAll('\n', `'"$NL"'`)}'`;
}
