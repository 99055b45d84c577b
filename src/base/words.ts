/** `alternatives` joins words as in `a, b or c`. */
export function alternatives(words: readonly string[]): string {
  return [words.slice(0, -1).join(', '), words.at(-1)].filter(Boolean).join(' or ');
}

const units = ['bytes', 'KB', 'MB', 'GB', 'TB'];

/** `sizeText` counts in steps of 1024, as VS Code does. */
export function sizeText(bytes: number): string {
  const power = Math.min(Math.floor(Math.log2(Math.max(bytes, 1)) / 10), units.length - 1);
  if (power === 0) return countText(Math.round(bytes), 'byte');
  return `${(bytes / 1024 ** power).toFixed(1)} ${units[power]}`;
}

export function countText(count: number, noun: string): string {
  return `${count.toLocaleString('en')} ${noun}${count === 1 ? '' : 's'}`;
}
