import { FileError } from '../../base/file-error';

export interface TextQuery {
  readonly pattern: string;
  readonly isRegExp?: boolean;
  readonly isCaseSensitive?: boolean;
  readonly isWordMatch?: boolean;
}

/** `Pattern` is a query as one JavaScript regular expression in Unicode mode. It alone decides what matches. */
export interface Pattern {
  readonly regExp: RegExp;
  /**
   * `tokens` holds the expression's characters, classes, brackets and quantifiers, without what asks for a whole
   * word.
   */
  readonly tokens: readonly string[];
  readonly spansLines: boolean;
  readonly mayBacktrack: boolean;
}

const token = new RegExp(
  [
    String.raw`\\(?:[upP]\{[^}]*\}|u[\da-fA-F]{4}|x[\da-fA-F]{2}|c[a-zA-Z]|k<[^>]*>|\d+|.)`,
    String.raw`\[(?:\[:[a-z]+:\]|\\.|[^\]\\])*\]`,
    String.raw`\((?:\?(?:<?[=!]|<[^>]*>|[a-z-]*:))?`,
    String.raw`(?:[*+?]|\{\d+(?:,\d*)?\})\??`,
    '.',
  ].join('|'),
  'gsu',
);

const posixClasses = new Map(
  Object.entries({
    alnum: 'a-zA-Z0-9',
    alpha: 'a-zA-Z',
    blank: ' \\t',
    cntrl: '\\x00-\\x1f\\x7f',
    digit: '0-9',
    graph: '!-~',
    lower: 'a-z',
    print: ' -~',
    punct: '!-/:-@\\[-`{-~',
    space: '\\s',
    upper: 'A-Z',
    word: '\\w',
    xdigit: '0-9a-fA-F',
  }),
);

const wordCharacter = String.raw`[\p{L}\p{M}\p{N}_]`;
const notInsideWord = `(?:(?<!${wordCharacter})|(?!${wordCharacter}))`;

/** `compilePattern` fails with `invalid`, and says what is wrong. */
export function compilePattern({ pattern, isRegExp, isCaseSensitive, isWordMatch }: TextQuery): Pattern {
  if (pattern === '') throw new FileError('invalid', 'There is nothing to search for');
  const text = pattern.replaceAll('\r\n', '\n');
  const tokens = isRegExp ? tokensOf(text) : [...text].map(escaped);
  const source = tokens.join('');
  const spansLines = tokens.some((one) => /^(\n|\\n|\[(?!\^)(\\.|[^\\])*?(\n|\\n).*)$/s.test(one));
  const flags = `gu${isCaseSensitive ? '' : 'i'}${spansLines ? 'm' : 's'}`;
  try {
    // It is tried bare, since the group around a word would make `a)(b` valid.
    const bare = new RegExp(source, flags);
    const regExp = isWordMatch ? new RegExp(`${notInsideWord}(?:${source})${notInsideWord}`, flags) : bare;
    // Only the first use finds an expression too large.
    regExp.test('');
    return { regExp, tokens, spansLines, mayBacktrack: isRegExp === true };
  } catch (error) {
    const cause = FileError.from(error).explanation.split(': ').at(-1);
    throw new FileError('invalid', `The regular expression is invalid: ${cause}`);
  }
}

export function escaped(text: string): string {
  return text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
}

/** Lines come without their carriage return, so `\r\n` is a line break like any other. */
function tokensOf(expression: string): string[] {
  const tokens: string[] = expression.match(token) ?? [];
  return tokens.filter((one, index) => one !== '\\r' || tokens[index + 1] !== '\\n').map(madeStrict);
}

/**
 * `madeStrict` rewrites what other dialects take and Unicode mode refuses, such as `\"`, a lone `{` and `[\w-.]`.
 */
function madeStrict(text: string): string {
  if (/^[\]{}]$/.test(text)) return escaped(text);
  return text.replace(
    /\[:([a-z]+):\](?!$)|(\\[dsw])-|\\(.)/gisu,
    (whole, posixName?: string, classBeforeDash?: string, character?: string) => {
      if (posixName) return posixClasses.get(posixName) ?? whole;
      if (classBeforeDash) return `${classBeforeDash}\\-`;
      return !character || /[a-z\d]/i.test(character)
        ? whole
        : `\\u{${character.codePointAt(0)?.toString(16)}}`;
    },
  );
}
