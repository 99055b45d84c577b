// VS Code gives variables such as ${file} the values that it would show in a label: `/opt/a.c [ssh: board]`. So those
// are filled in here, from the task as it was written, and only the others, such as ${input:name}, are taken from VS Code.
import { posix, type PlatformPath } from 'node:path';
import { FileError } from '../../base/file-error';

/** Each part is a function, since a task that does not use it must run without it. */
export interface Paths {
  file(): string;
  /** This is the workspace folder of the task, or the one with that name. */
  folder(name?: string): string;
  fileFolder(): string;
}

const variable = /\$\{(.*?)\}/g;

type Rule = (paths: Paths, system: PlatformPath, name?: string) => string;

const rules: Partial<Record<string, Rule>> = {
  file: (paths) => paths.file(),
  fileDirname: (paths, system) => system.dirname(paths.file()),
  fileDirnameBasename: (paths, system) => system.basename(system.dirname(paths.file())),
  fileBasename: (paths, system) => system.basename(paths.file()),
  fileBasenameNoExtension: (paths, system) => system.parse(paths.file()).name,
  fileExtname: (paths, system) => system.extname(paths.file()),
  fileWorkspaceFolder: (paths) => paths.fileFolder(),
  fileWorkspaceFolderBasename: (paths, system) => system.basename(paths.fileFolder()),
  relativeFile: (paths, system, name) => system.relative(paths.folder(name), paths.file()),
  relativeFileDirname: (paths, system, name) =>
    system.relative(paths.folder(name), system.dirname(paths.file())) || '.',
  workspaceFolder: (paths, _system, name) => paths.folder(name),
  workspaceRoot: (paths) => paths.folder(),
  workspaceFolderBasename: (paths, system, name) => system.basename(paths.folder(name)),
  cwd: (paths) => paths.folder(),
  pathSeparator: (_paths, system) => system.sep,
  '/': (_paths, system) => system.sep,
};

/** `pathValue` gives undefined for a variable that is no path. */
export function pathValue(inner: string, paths: Paths, system: PlatformPath = posix): string | undefined {
  const [, kind = '', name] = /^([^:]*)(?::(.*))?$/s.exec(inner) ?? [];
  return Object.hasOwn(rules, kind) ? rules[kind]?.(paths, system, name) : undefined;
}

export function variablesIn(texts: readonly string[]): string[] {
  return [...new Set(texts.flatMap((text) => [...text.matchAll(variable)].map(([, inner = '']) => inner)))];
}

export function isPathVariable(inner: string): boolean {
  return Object.hasOwn(rules, inner.replace(/:.*/s, ''));
}

export function needsActiveFile(inner: string): boolean {
  return isPathVariable(inner) && /^file|^relativeFile/.test(inner);
}

/**
 * `withPathsUnfilled` gives the text that VS Code has filled in, with the variables that are paths put back.
 * `spellings` gives what VS Code may have put for such a one.
 */
export function withPathsUnfilled(
  written: string,
  resolved: string,
  spellings: (inner: string) => readonly string[],
): string {
  const [other] = variablesIn([written]).filter((inner) => !isPathVariable(inner));
  if (other === undefined) return written;
  const literal = (text: string): string => text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
  const paths: string[] = [];
  const parts = written.split(variable).map((part, index) => {
    if (index % 2 === 0) return literal(part);
    if (!isPathVariable(part)) return '.*?';
    paths.push(`\${${part}}`);
    return `)(?:${spellings(part).map(literal).join('|')})(`;
  });
  const between = new RegExp(`^(${parts.join('')})$`, 's').exec(resolved)?.slice(1);
  if (!between) throw new FileError('invalid', `Give \${${other}} a place of its own, in "args" or "env"`);
  return between.map((text, index) => text + (paths[index] ?? '')).join('');
}

/** `fill` replaces each variable that has a value. `valueOf` is also told which quote of a shell is open there. */
export function fill(text: string, valueOf: (inner: string, quote: string) => string | undefined): string {
  let quote = '';
  const parts = text.split(variable).map((part, index) => {
    if (index % 2) return valueOf(part, quote) ?? `\${${part}}`;
    for (let at = 0; at < part.length; at++) {
      const sign = part.charAt(at);
      if (sign === '\\' && quote !== "'") at++;
      else if (sign === quote) quote = '';
      else if (!quote && `'"`.includes(sign)) quote = sign;
    }
    return part;
  });
  return parts.join('');
}

/** `shellReference` reads a variable of the environment inside that quote, so that no file's name becomes code. */
export function shellReference(name: string, quote: string): string {
  return quote === '"' ? `\${${name}}` : `${quote}"$${name}"${quote}`;
}
