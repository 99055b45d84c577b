// This file puts a walk and a prefilter into the words of `find`, `grep` and ripgrep.
import { decodeName } from '../../path/name-bytes';
import { options } from '../../scripts/script';
import { otherCaseOfLetter, type PathTest, type Patterns, type Walk } from '../optional/search';
import { asWord } from './protocol';

/** Starts every path. It keeps a name from being an option, and marks where one starts in a message. */
export const pathPrefix = '././';

/** The arguments of `walk_with` in scripts/find.sh. `isFile` is the test for a regular file that is wanted. */
export function walkArguments(
  { starts, hints, followsLinks, ignoreFiles }: Walk,
  isFile: string[],
): string[] {
  const isDoubtful = ignoreFiles.length > 0 ? anyOf(hints.doubtfulFolders) : [];
  const notSkipped = provided(anyOf(hints.skipped), (skipped) => [...skipped, '-prune', '-o']);
  const notIgnored = provided(anyOf(hints.ignoredFiles), (ignored) =>
    either([['!', ...ignored], anyOf(hints.unignoredFiles)]),
  );
  const files = either([
    [...isFile, ...anyOf(hints.wanted), ...notIgnored],
    followsLinks ? ['-type', 'l'] : [],
    provided(isDoubtful, (test) => ['-type', 'd', ...test]),
  ]);
  const folders = ['-type', 'd', ...provided(isDoubtful, (test) => ['!', ...test])];
  const expression = (tests: string[]): string => [...notSkipped, ...tests].map(asWord).join(' ');
  const ignore = ignoreFiles.join('\n');
  return [
    ...options({ links: followsLinks, ignore, files: expression(files), folders: expression(folders) }),
    '--',
    ...starts.map((start) => (start ? pathPrefix + start : pathPrefix.slice(0, -1))),
  ];
}

/** In these three functions an empty list means no test at all. */
function provided(test: string[], use: (test: string[]) => string[]): string[] {
  return test.length > 0 ? use(test) : [];
}

function either(tests: string[][]): string[] {
  const words = tests.flatMap((test) => provided(test, () => ['-o', ...test])).slice(1);
  return provided(words, () => ['(', ...words, ')']);
}

function anyOf(tests: readonly PathTest[]): string[] {
  const escaped = (pattern: string): string => pattern.replace(/[\\?[]/g, '\\$&');
  return either(
    tests.map(({ name, path, notPath }) => [
      ...(name ? ['-name', escaped(name)] : []),
      ...(path ? ['-path', pathPrefix + escaped(path)] : []),
      ...(notPath ? ['!', '-path', pathPrefix + escaped(notPath)] : []),
    ]),
  );
}

/** The result has one word on each line. */
export function grepOptions(tool: string, { patterns, syntax }: Patterns, ignoreAsciiCase: boolean): string {
  // ripgrep matches the Kelvin sign and the long s by itself. With grep, any line that holds one passes.
  const otherCases = Object.entries(tool === 'grep' && ignoreAsciiCase ? otherCaseOfLetter : {})
    .filter(([letter]) => patterns.some((pattern) => pattern.includes(letter)))
    .map(([, otherCase]) => String(otherCase));
  const forTool = syntax === 'fixed' ? patterns : patterns.map((pattern) => withBytesFor(tool, pattern));
  return [
    ...(syntax === 'fixed' ? ['-F'] : tool === 'grep' ? ['-E'] : []),
    ...(ignoreAsciiCase ? ['-i'] : []),
    ...[...forTool, ...otherCases].flatMap((pattern) => ['-e', pattern]),
  ].join('\n');
}

/** grep takes the byte itself. ripgrep refuses that, and would take a bare `\xNN` for a character. */
function withBytesFor(tool: string, pattern: string): string {
  return pattern.replace(/\\(?:x([\da-f]{2})|.)/gs, (escape, hex?: string) => {
    if (!hex) return escape;
    return tool === 'rg' ? `(?-u:${escape})` : decodeName(Buffer.from(hex, 'hex'));
  });
}
