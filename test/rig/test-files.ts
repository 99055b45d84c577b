import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { projectRoot } from './extension';

export interface Selection {
  /** Parts of file paths; with none, every file is selected. */
  words: string[];
  grep?: string;
}

export function parseSelection(args: string[]): Selection {
  const at = args.indexOf('--grep');
  return at < 0 ? { words: args } : { words: args.toSpliced(at, 2), grep: args[at + 1] };
}

export function testFolders(): string[] {
  return readdirSync(join(projectRoot, 'test'), { withFileTypes: true })
    .filter((entry) => entry.isDirectory() && testFiles(entry.name, []).length > 0)
    .map(({ name }) => name);
}

export function testFiles(folder: string, words: string[]): string[] {
  return readdirSync(join(projectRoot, 'test', folder), { recursive: true, encoding: 'utf8' })
    .map((path) => join('test', folder, path))
    .filter((path) => path.endsWith('.test.ts'))
    .filter((path) => words.length === 0 || words.some((word) => path.includes(word)))
    .sort();
}
