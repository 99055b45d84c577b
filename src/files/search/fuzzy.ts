const points = {
  sameName: 4000,
  startOfName: 3000,
  inName: 2000,
  acrossName: 1000,
  adjacent: 8,
  wordStart: 6,
};

/**
 * `fuzzyScorer` scores paths against typed text, higher for better. Each word's characters must come in the path in
 * their order, in any case; otherwise the score is undefined.
 */
export function fuzzyScorer(typed: string): (path: string) => number | undefined {
  const words = typed.toLowerCase().replaceAll('\\', '/').replaceAll('*', '').split(/\s+/).filter(Boolean);
  return (path) => {
    const lower = path.toLowerCase();
    let total = -path.length / 1000;
    for (const word of words) {
      const score = scoreOf(word.replace(/^\.?\/(?=.)/, ''), lower);
      if (score === undefined) return undefined;
      total += score;
    }
    return total;
  };
}

function scoreOf(word: string, path: string): number | undefined {
  const inPath = scattered(word, path);
  if (inPath === undefined) return undefined;
  const name = path.slice(path.lastIndexOf('/') + 1);
  if (name === word || `/${path}`.endsWith(`/${word}`)) return points.sameName;
  if (name.startsWith(word)) return points.startOfName - name.length;
  if (name.includes(word)) return points.inName - name.length;
  const inName = scattered(word, name);
  if (inName !== undefined) return points.acrossName + inName;
  return path.includes(word) ? word.length * (points.adjacent + points.wordStart) : inPath;
}

function scattered(word: string, text: string): number | undefined {
  let score = 0;
  let next = 0;
  for (const character of word) {
    const found = text.indexOf(character, next);
    if (found < 0) return undefined;
    if (found === next) score += points.adjacent;
    else if ('/._- '.includes(text.charAt(found - 1))) score += points.wordStart;
    next = found + character.length;
  }
  return score;
}

/** `bestMatches` returns the best `count` of the items that match, the best first. */
export function bestMatches<T>(
  items: readonly T[],
  scorer: (item: T) => number | undefined,
  count: number,
): T[] {
  const scored: { item: T; score: number }[] = [];
  for (const item of items) {
    const score = scorer(item);
    if (score !== undefined) scored.push({ item, score });
  }
  scored.sort((one, other) => other.score - one.score);
  return scored.slice(0, count).map(({ item }) => item);
}
