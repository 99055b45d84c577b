const leastUncopiedBytes = 16 * 1024;

/** `joinSmall` joins each run of small parts, which saves packets, and leaves the large ones, which saves copies. */
export function joinSmall(parts: readonly Uint8Array[]): Uint8Array[] {
  const joined: Uint8Array[] = [];
  let run: Uint8Array[] = [];
  const endRun = (): void => {
    if (run.length > 0) joined.push(Buffer.concat(run));
    run = [];
  };
  for (const part of parts) {
    if (part.length >= leastUncopiedBytes) {
      endRun();
      joined.push(part);
    } else if (part.length > 0) run.push(part);
  }
  endRun();
  return joined;
}

export function totalLength(parts: readonly Uint8Array[]): number {
  return parts.reduce((sum, { length }) => sum + length, 0);
}

/** `splitAt` cuts a list of parts after so many bytes, without copying any. */
export function splitAt(parts: readonly Buffer[], bytes: number): [before: Buffer[], after: Buffer[]] {
  let [index, left] = [0, bytes];
  for (let part; (part = parts[index]) && part.length <= left; index++) left -= part.length;
  const [cut, ...after] = parts.slice(index);
  if (!cut || left === 0) return [parts.slice(0, index), parts.slice(index)];
  return [
    [...parts.slice(0, index), cut.subarray(0, left)],
    [cut.subarray(left), ...after],
  ];
}
