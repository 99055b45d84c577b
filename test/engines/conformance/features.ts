// Fits the cases to what the target's file system has.
import { rejectsWith } from '../../rig/assertions';
import type { Feature, Fixture } from '../../rig/targets';

/** `it`, for a case that means nothing without the features. Elsewhere it counts as skipped. */
export function itWith(t: Fixture, ...features: Feature[]): (title: string, test: Mocha.AsyncFunc) => void {
  return (title, test) => void (t.has(...features) ? it : it.skip)(title, test);
}

/** `files` without its symbolic links, where there can be none. */
export function supported(t: Fixture, files: Record<string, string>): Record<string, string> {
  return Object.fromEntries(
    Object.entries(files).filter(([, content]) => t.has('links') || !content.startsWith('-> ')),
  );
}

/** A server without `free space` reports a full disk as a bare failure. */
export function rejectsAsFull(t: Fixture, work: Promise<unknown>) {
  return t.has('free space') ? rejectsWith(work, 'noSpace') : rejectsWith(work, 'noSpace', 'failed');
}
