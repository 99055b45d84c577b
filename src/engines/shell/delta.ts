// This file describes new content by the parts that it shares with the old, so that a save sends only the rest.

/** `Part` is a stretch of the old content, or without `offset` the next bytes of the literals. */
export interface Part {
  readonly offset?: number;
  readonly length: number;
}

export interface Delta {
  readonly parts: readonly Part[];
  readonly literals: Buffer;
}

/** Each part costs the device a few processes, so short ones are sent instead, and their number is bounded. */
const limits = { leastCopyBytes: 4096, copies: 64 };
const anchorBytes = 64;
/** `mostSearchedBytes` bounds the searches through the old content, each of which may read all of it. */
const mostSearchedBytes = 512 * 1024 * 1024;

export function deltaBetween(old: Buffer, fresh: Buffer): Delta {
  const parts: Part[] = [];
  const literals: Buffer[] = [];
  let [done, oldEnd, copies, searched] = [0, 0, 0, 0];
  const addLiteral = (end: number): void => {
    if (end === done) return;
    parts.push({ length: end - done });
    literals.push(fresh.subarray(done, end));
  };
  // After a difference, anchors are taken from further and further ahead until one is found in the old content.
  for (let skip = 0; done + skip < fresh.length && copies < limits.copies && searched < mostSearchedBytes;) {
    const at = done + skip;
    const anchor = fresh.subarray(at, at + anchorBytes);
    // Text that repeats has many matches. Counting from the end finds the right one after the last edit.
    const candidates = [old.indexOf(anchor, oldEnd), old.length - (fresh.length - at)];
    if (candidates[0] === -1) candidates.push(old.lastIndexOf(anchor, oldEnd));
    searched += (candidates[0] ?? -1) < 0 ? old.length : (candidates[0] ?? 0) - oldEnd;
    const [match] = candidates
      .filter((offset) => offset >= 0)
      .map((offset) => ({ offset, length: commonLength(old.subarray(offset), fresh.subarray(at)) }))
      .sort((one, other) => other.length - one.length);
    if (!match || match.length < limits.leastCopyBytes) {
      skip = skip * 2 + anchorBytes;
      continue;
    }
    let before = 0;
    while (before < skip && old[match.offset - before - 1] === fresh[at - before - 1]) before++;
    addLiteral(at - before);
    parts.push({ offset: match.offset - before, length: match.length + before });
    [done, oldEnd, skip] = [at + match.length, match.offset + match.length, 0];
    copies++;
  }
  addLiteral(fresh.length);
  return { parts, literals: Buffer.concat(literals) };
}

function commonLength(one: Buffer, other: Buffer): number {
  const most = Math.min(one.length, other.length);
  const step = limits.leastCopyBytes;
  let length = 0;
  while (length + step <= most && one.compare(other, length, length + step, length, length + step) === 0)
    length += step;
  while (length < most && one[length] === other[length]) length++;
  return length;
}
