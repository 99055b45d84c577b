import { globMatcher } from './wildcards';

/** Tells whether the entry at a relative path is left out. The caller also asks about each folder above it. */
export type PatternMatcher = (path: string, isFolder: boolean) => boolean;

export function patternMatcher(patterns: readonly string[]): PatternMatcher {
  return patterns.length > 0 ? globMatcher(patterns) : () => false;
}
