import { readdir } from 'node:fs/promises';
import { join, parse as parsePath, resolve, sep } from 'node:path';
import picomatch from 'picomatch';
import { parse } from 'ssh-config';
import { expandHome, readText, splitLines } from '../local-files';
import { sshPlatform } from '../platform';

const deepestInclude = 16;

export interface ConfigLine {
  /** The keyword is in lower case. */
  readonly keyword: string;
  readonly values: readonly string[];
  readonly text: string;
}

const everyHost: ConfigLine = { keyword: 'host', values: ['*'], text: 'Host *' };

/**
 * `readConfigLines` resolves to the lines of the files that ssh would read, with each Include replaced by what it
 * names.
 */
export async function readConfigLines(configFile: string | undefined): Promise<ConfigLine[]> {
  const own = await readLines(resolve(expandHome(configFile || '~/.ssh/config')), '~/.ssh', []);
  if (configFile) return own;
  const { systemFolder } = sshPlatform();
  return [
    ...own,
    everyHost,
    ...(await readLines(expandHome(`${systemFolder}/ssh_config`), systemFolder, [])),
  ];
}

async function readLines(file: string, base: string, parents: readonly string[]): Promise<ConfigLine[]> {
  if (parents.length > deepestInclude || parents.includes(file)) return [];
  const lines: ConfigLine[] = [];
  let section = everyHost;
  for (const line of splitLines((await readText(file).catch(() => '')) ?? '').flatMap(parseLine)) {
    if (line.keyword === 'host' || line.keyword === 'match') section = line;
    if (line.keyword !== 'include') {
      lines.push(line);
      continue;
    }
    for (const pattern of line.values) {
      for (const included of await expandGlob(resolve(expandHome(base), expandHome(pattern)))) {
        lines.push(...(await readLines(included, base, [...parents, file])), section);
      }
    }
  }
  return lines;
}

/** The config is parsed line by line, so that one broken line does not hide the other hosts. */
function parseLine(line: string): ConfigLine[] {
  const text = line.trim();
  const [, name = '', rest = ''] = /^(\w+)[\s=]+(.*)$/.exec(text) ?? [];
  const keyword = name.toLowerCase();
  // ssh takes a command as it is written.
  const values = keyword.endsWith('command') ? [rest] : wordsOf(rest);
  try {
    if (keyword === 'match') parse(text);
  } catch {
    return [];
  }
  return values.length > 0 ? [{ keyword, values, text }] : [];
}

/** `wordsOf` splits as ssh does. The library knows no single quotes or escapes, and starts a comment at any `#`. */
function wordsOf(text: string): string[] {
  const words = text.match(/#.*|(?:\\["'\\ ]|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|\S)+/g) ?? [];
  return words.filter((word) => !word.startsWith('#')).map(unquoted);
}

function unquoted(word: string): string {
  let quote = '';
  // Two backslashes that start a path, as that of a named pipe, stay two.
  const plain = word.replace(/(?<=^["']?)\\\\(?!\\)|\\(["'\\ ])|["']/g, (found, escaped?: string) => {
    if (escaped) return escaped === ' ' && quote ? found : escaped;
    if (found.length > 1 || (quote && found !== quote)) return found;
    quote = quote ? '' : found;
    return '';
  });
  // A quote that is never closed is part of a name, such as O'Brien.
  return quote ? word : plain;
}

async function expandGlob(pattern: string): Promise<string[]> {
  const { root } = parsePath(pattern);
  let paths = [root];
  for (const segment of pattern.slice(root.length).split(sep)) {
    const found = await Promise.all(
      paths.map(async (folder) => (await namesMatching(folder, segment)).map((name) => join(folder, name))),
    );
    paths = found.flat();
  }
  return paths;
}

async function namesMatching(folder: string, segment: string): Promise<string[]> {
  if (!/[*?[]/.test(segment)) return [segment];
  const matches = picomatch(segment, { nobrace: true, noextglob: true, nonegate: true });
  return (await readdir(folder).catch(() => [])).filter((name) => matches(name)).sort();
}
