// This file reads ignore files as ripgrep reads them for VS Code. That differs from Git: braces expand, no
// repository is needed, and a rule says nothing about what is inside a folder that it matches.
import { isUtf8 } from 'node:buffer';
import { RecordSplitter } from '../../base/record-splitter';
import type { PathTest } from '../../engines/optional/search';
import { encodeName } from '../../path/name-bytes';
import { wildcardPattern, withoutBraces } from '../wildcards';
import { widened } from './globs';
import { withRegExpTimeout } from './regexp-timeout';

/** A rule in an earlier one overrules any in a later one, however much nearer that is. */
export const ignoreFileNames = ['.rgignore', '.ignore', '.gitignore', '.git/info/exclude'];

export interface IgnoreRule {
  readonly isNegated: boolean;
  readonly onlyFolders: boolean;
  /** `isAnchored` tells whether the glob is for the path from the file's folder, and not for the name alone. */
  readonly isAnchored: boolean;
  readonly glob: string;
  /** `matches` takes the name or path as bytes. It fails with `timeout`. */
  readonly matches: (bytes: string) => boolean;
}

export interface IgnoreFile {
  /** `rank` is its place in `ignoreFileNames`. A global one comes after them all. */
  readonly rank: number;
  /** `folder` is the folder that its rules are for, relative to the searched one. */
  readonly folder: string;
  /** For a file above the searched folder, `wayDown` is the way down to that. It ends in a slash. */
  readonly wayDown?: string;
  readonly rules: readonly IgnoreRule[];
}

/** Like ripgrep, it skips a rule that is malformed, and stops at a line that is not UTF-8. */
export function parseIgnoreRules(content: Buffer): IgnoreRule[] {
  const splitter = new RecordSplitter('\n');
  const lines = [...splitter.push(content), ...splitter.end()];
  const end = lines.findIndex((line) => !isUtf8(line));
  return lines.slice(0, end < 0 ? undefined : end).flatMap((line, index) => {
    try {
      return rulesIn(line.toString().replace(index === 0 ? /^\ufeff|\r$/g : /\r$/, ''));
    } catch {
      return [];
    }
  });
}

const braceSigns = '{},';

function rulesIn(line: string): IgnoreRule[] {
  if (line.startsWith('#') || line.includes('\0')) return [];
  const trimmed = line.endsWith('\\ ') ? line : line.trimEnd();
  const [, negation, top, body = '', slash] = /^(!?)(\/?)(.*?)(\/?)$/s.exec(trimmed) ?? [];
  const isAnchored = top === '/' || body.includes('/');
  // A brace or comma that is escaped or in brackets is text, and is hidden while the others expand.
  const withHidden = body.replace(/\\.|\[[^\]]+\]/gs, (part) =>
    part.replace(/[{},]/g, (sign) => `\0${braceSigns.indexOf(sign)}`),
  );
  return withoutBraces(withHidden)
    .filter((glob) => !/[{}]|(^|\/)\.{0,2}(\/|$)/.test(glob))
    .map((expanded) => {
      const glob = expanded
        .replace(/\0(\d)/g, (_, index) => braceSigns.charAt(Number(index)))
        .replace(/\/\*\*$/, '/**/*');
      const name = /^\*\*\/([^/]+)$/.exec(glob)?.[1];
      return {
        isNegated: negation === '!',
        onlyFolders: slash === '/',
        isAnchored: isAnchored && name === undefined,
        glob: name ?? glob,
        matches: matcherFor(name ?? glob),
      };
    });
}

/** With more wildcards than this, a long name could keep the editor busy for hours. */
const maxHarmlessStars = 3;

function matcherFor(glob: string): IgnoreRule['matches'] {
  const pattern = wildcardPattern([asBytes(glob)], { strictBrackets: true });
  if (glob.split(/\*+/).length - 1 <= maxHarmlessStars) return (bytes) => pattern.test(bytes);
  const tooSlow = `The rule "${glob.slice(0, 100)}" of an ignore file takes too long`;
  // Matching with a timeout is slow too, so a name that lacks the rule's longest literal is ruled out first.
  const parts = widened(asBytes(glob)).split('*');
  const longest = parts.reduce((one, other) => (other.length > one.length ? other : one));
  return (bytes) => bytes.includes(longest) && withRegExpTimeout(() => pattern.test(bytes), tooSlow);
}

/** ripgrep matches bytes, so its `?` is one byte of a name. */
function asBytes(text: string): string {
  return /[^ -~]/.test(text) ? encodeName(text).toString('latin1') : text;
}

/** `files` are those of the folders above the path, the nearest first within each rank. */
export function isIgnored(files: readonly IgnoreFile[], path: string, isFolder: boolean): boolean {
  for (const { folder, wayDown = '', rules } of files) {
    const relative = asBytes(wayDown + (folder ? path.slice(folder.length + 1) : path));
    const name = relative.slice(relative.lastIndexOf('/') + 1);
    const rule = rules.findLast(
      ({ onlyFolders, isAnchored, matches }) =>
        (isFolder || !onlyFolders) && matches(isAnchored ? relative : name),
    );
    if (rule) return !rule.isNegated;
  }
  return false;
}

export interface RuleTest {
  readonly test: PathTest;
  /** `isExact` tells whether it passes nothing but what the rule matches. */
  readonly isExact: boolean;
}

/** `testsFor` returns tests for the device, which together pass all that the rule matches. */
export function testsFor(file: IgnoreFile, { glob, isAnchored }: IgnoreRule): RuleTest[] {
  return withoutFirstBrackets(glob).map((one) => testFor(file, one, isAnchored));
}

/** Rules such as `[Bb]in` are common, and `*in` in their place would hand back `main` too. */
function withoutFirstBrackets(glob: string): string[] {
  const [, before, choices, after] = /^([^[\\]*)\[(\w{1,4})\](.*)$/s.exec(glob) ?? [];
  return choices ? [...choices].map((choice) => `${before}${choice}${after}`) : [glob];
}

function testFor({ folder, wayDown }: IgnoreFile, glob: string, isAnchored: boolean): RuleTest {
  const names = glob.split('/');
  const name = widened(names.at(-1) ?? '');
  const base = folder && `${folder}/`;
  const isExact = !/[?[\\]|\*\*/.test(glob) && !folder.includes('*');
  if (!isAnchored) return { test: { name, path: base && `${base}*` }, isExact };
  if (wayDown) return { test: { name }, isExact: false };
  // The device's `*` also matches slashes, so their number is bounded.
  const notPath = isExact && glob.includes('*') ? `${base}${'*/'.repeat(names.length)}*` : undefined;
  return { test: { path: base + widened(glob), notPath }, isExact };
}
