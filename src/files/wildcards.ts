import { expand } from 'brace-expansion';
import picomatch from 'picomatch';
import { FileError } from '../base/file-error';

const maxAlternatives = 1000;
/** Its fast paths take `$$` for `$`. */
const options = { dot: true, posix: true, windows: false, fastpaths: false };

/**
 * `wildcardPattern` matches what any of the globs does. Only `*`, `**`, `?`, `[...]` and the backslash are special,
 * as in a shell. picomatch alone would find a group in `a (1).txt` and a negation in `!a`. Unless `strictBrackets`
 * is set, `[id]` also matches those four characters.
 */
export function wildcardPattern(
  globs: readonly string[],
  { ignoreCase = false, strictBrackets = false } = {},
): RegExp {
  const sources = globs.filter(Boolean).map((glob) => {
    const plain = glob.replace(/\\.|\[[^\]]+\]|[(){}|!+@"]/g, (part) =>
      part.length > 1 ? part : `\\${part}`,
    );
    return picomatch.makeRe(plain, strictBrackets ? { ...options, literalBrackets: false } : options).source;
  });
  return new RegExp(sources.join('|') || '(?!)', ignoreCase ? 'si' : 's');
}

/** The globs that `{a,b}` stands for, as VS Code and ripgrep read it. */
export function withoutBraces(glob: string): string[] {
  // The library follows bash, which drops a backslash, counts through `{1..3}`, and leaves `${a,b}` and `{a}` alone.
  const escaped = glob.replace(/[\\.]/g, '\\$&').replaceAll('${', '[$]{');
  const all = expand(escaped, { max: maxAlternatives + 1 });
  if (all.length > maxAlternatives)
    throw new FileError('invalid', `A glob has more than ${maxAlternatives} alternatives`);
  return all.map(withoutLoneChoices);
}

function withoutLoneChoices(glob: string): string {
  const shorter = glob.replace(/\{([^{}]*)\}/g, '$1');
  return shorter === glob ? glob : withoutLoneChoices(shorter);
}
