/** `Mention` is something in a line of output that may name a file. */
export interface Mention {
  readonly path: string;
  /** Lines count from 1. */
  readonly line?: number;
  readonly column?: number;
  /** `startIndex` is where it stands in the text, the position included. */
  readonly startIndex: number;
  readonly length: number;
}

const longestLine = 2000;
/**
 * `position` matches `:12:3` of gcc and grep, `(12,3)` of tsc and MSVC, `", line 12` of Python and `: line 12` of
 * bash.
 */
const position = /^(?::(\d+)(?::(\d+))?|\((\d+)(?:, ?(\d+))?\)|["']?[,:] line (\d+))/;
const forms = [
  // Names may hold spaces where quotes, or the start of the line and a position, mark their ends.
  /(?<=["'`‘])[^"'`‘’]+(?=["'`’])/g,
  /^[^\s:][^:]*(?=:\d)/g,
  /(?:\b[a-z]:(?=[\\/]))?[^\s:"'`‘’()<>[\]{}|,;=*]+/gi,
];

/** The likeliest mentions come first. They may overlap, and only the device can tell which are files. */
export function findMentions(output: string): Mention[] {
  const text = output
    .slice(0, longestLine)
    .replace(/\b[a-z][\w+.-]*:\/\/\S*/gi, (url) => ' '.repeat(url.length));
  const mentions = new Map<string, Mention>();
  for (const { 0: found, index } of forms.flatMap((form) => [...text.matchAll(form)])) {
    const path = found.replace(/(?<=[^./])[.!?]+$/, '');
    if (/^[\d\s./-]*$/.test(path)) continue;
    const [suffix = '', ...groups] = position.exec(text.slice(index + path.length)) ?? [];
    const [line, column] = groups.filter(Boolean).map(Number);
    const length = path.length + suffix.length;
    mentions.set(`${index} ${path}`, { path, line, column, startIndex: index, length });
  }
  const rank = ({ path, line }: Mention): number => (line ? 0 : /[/.]/.test(path) ? 1 : 2);
  return [...mentions.values()].sort((one, other) => rank(one) - rank(other) || other.length - one.length);
}
