// Runs VS Code's own ripgrep on this computer, with the arguments that VS Code gives it.
import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import type { TextQuery } from '../../src/files/search/pattern';
import { installCodeServer } from '../rig/code-server-install';
import { requireTools } from '../rig/needs';
import type { Request } from './support';

let program: string;

/** For a `before` hook. Debian's ripgrep is older, and treats a repository inside another differently. */
export async function findRipgrep(this: Mocha.Context): Promise<void> {
  requireTools(this, 'compiler');
  const [, entry] = await installCodeServer();
  const programs = join(entry, '../../../lib/vscode/node_modules/@vscode/ripgrep-universal/bin');
  program = join(programs, `${process.platform}-${process.arch}`, 'rg');
}

function ripgrep(folder: string, request: Request, args: string[]): string {
  const options = [
    ...['--hidden', '--no-require-git', '--no-config', '--no-ignore-global'],
    ...(request.include ?? []).flatMap((glob) => ['-g', glob, '-g', `${glob}/**`]),
    ...(request.useIgnoreFiles ? [] : ['--no-ignore']),
    ...(request.useParentIgnoreFiles ? [] : ['--no-ignore-parent']),
    ...(request.followSymlinks ? ['--follow'] : []),
  ];
  const { stdout, error } = spawnSync(program, [...options, ...args], { cwd: folder, encoding: 'utf8' });
  if (error) throw error;
  return stdout;
}

export function filesByRipgrep(folder: string, request: Request): string[] {
  return ripgrep(folder, request, ['--files', '--null']).split('\0').filter(Boolean).sort();
}

interface Message {
  type: string;
  data: {
    path: { text: string };
    lines: { text: string };
    line_number: number;
    submatches: { start: number; end: number }[];
  };
}

/** In the form that `grep` of support.ts gives. */
export function matchesByRipgrep(
  folder: string,
  query: TextQuery,
  request: Request,
  label = 'auto',
): string[] {
  const how = [query.isCaseSensitive ? '-s' : '-i', ...(query.isRegExp ? [] : ['-F']), '--encoding', label];
  const output = ripgrep(folder, request, [...how, '--crlf', '--json', '--', query.pattern, '.']);
  const messages = output
    .trim()
    .split('\n')
    .map((line): Message => JSON.parse(line));
  const places = messages
    .filter(({ type }) => type === 'match')
    .flatMap(({ data: { path, lines, line_number, submatches } }) => {
      const at = (offset: number) =>
        `${line_number - 1}:${Buffer.from(lines.text).toString('utf8', 0, offset).length}`;
      return submatches.map(({ start, end }) => `${path.text.slice(2)} ${at(start)}-${at(end)}`);
    });
  return places.sort();
}
