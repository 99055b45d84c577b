import { readdir } from 'node:fs/promises';
import { join, parse as parsePath, resolve, sep } from 'node:path';
import picomatch from 'picomatch';
import { expandHome, readText, splitLines } from '../local-files';
import { sshPlatform } from '../platform';

const deepestInclude = 16;

export interface ConfigLine {
  /** The keyword is in lower case. */
  readonly keyword: string;
  readonly values: readonly string[];
  readonly text: string;
  /** The Host and Match lines that must all match for this line to count: those of each Include, and then its own. */
  readonly sections: readonly ConfigLine[];
}

/** The lines of the files that ssh would read, with each Include replaced by what it names. */
export async function readConfigLines(configFile: string | undefined): Promise<ConfigLine[]> {
  const own = await readConfigFile(resolve(expandHome(configFile || '~/.ssh/config')), '~/.ssh');
  if (configFile) return own;
  const { systemFolder } = sshPlatform();
  return [...own, ...(await readConfigFile(expandHome(`${systemFolder}/ssh_config`), systemFolder))];
}

export function startsSection({ keyword }: Pick<ConfigLine, 'keyword'>): boolean {
  return keyword === 'host' || keyword === 'match';
}

async function readConfigFile(
  file: string,
  base: string,
  parents: readonly string[] = [],
  outerSections: readonly ConfigLine[] = [],
): Promise<ConfigLine[]> {
  if (parents.length > deepestInclude || parents.includes(file)) return [];
  const lines: ConfigLine[] = [];
  let sections = outerSections;
  for (const parsed of splitLines((await readText(file).catch(() => '')) ?? '').flatMap(parseLine)) {
    const line = { ...parsed, sections: startsSection(parsed) ? outerSections : sections };
    if (startsSection(line)) sections = [...outerSections, line];
    if (line.keyword !== 'include') {
      lines.push(line);
      continue;
    }
    for (const pattern of line.values) {
      for (const included of await expandGlob(resolve(expandHome(base), expandHome(pattern)))) {
        lines.push(...(await readConfigFile(included, base, [...parents, file], sections)));
      }
    }
  }
  return lines;
}

/** A broken line does not hide the other hosts. An empty Host or Match line still ends the section before it. */
function parseLine(line: string): Omit<ConfigLine, 'sections'>[] {
  const text = line.trim();
  const [, name = '', rest = ''] = /^(\w+)(?:[\s=]+(.*))?$/.exec(text) ?? [];
  const keyword = name.toLowerCase();
  // ssh takes a command as it is written.
  const values = keyword.endsWith('command') && rest ? [rest] : wordsOf(rest);
  return values.length > 0 || startsSection({ keyword }) ? [{ keyword, values, text }] : [];
}

/** Splits as ssh does, with both kinds of quotes, escapes, and a comment only at the start of a word. */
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
