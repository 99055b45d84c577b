/**
 * `patternToRegExp` returns an OpenSSH pattern, in which only `*` and `?` are special. Each of them is a capture
 * group.
 */
export function patternToRegExp(pattern: string, flags = ''): RegExp {
  const source = pattern
    .replace(/[\\^$.+()[\]{}|]/g, '\\$&')
    .replace(/\*+|\?/g, (wildcard) => (wildcard === '?' ? '(.)' : '(.*)'));
  return new RegExp(`^${source}$`, flags);
}

/** `matchesPatterns` gives true when some pattern matches and no negated one does. */
export function matchesPatterns(patterns: readonly string[], text: string): boolean {
  const matching = patterns.filter((pattern) => patternToRegExp(pattern.replace(/^!/, '')).test(text));
  return matching.length > 0 && !matching.some((pattern) => pattern.startsWith('!'));
}
