import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

type Collect = (options?: { type: 'minor' }) => void;

const MB = 1024 * 1024;
/** Each byte that is moved leaves about eight in spent buffers. */
const stepBytes = 2 * MB;
/** Buffers that were in flight for long have grown old, and only a full collection frees those. */
const mostOldBytes = 40 * MB;

let uncollectedBytes = 0;
let leastHeldBytes = Infinity;
let collect: Collect | undefined;

/** V8 frees spent buffers when its own heap fills, and a transfer hardly uses that. So this asks as bytes go by. */
export function releaseSpentBuffers(movedBytes: number): void {
  uncollectedBytes += movedBytes;
  if (uncollectedBytes < stepBytes) return;
  uncollectedBytes = 0;
  (collect ??= findCollector())({ type: 'minor' });
  const heldBytes = process.memoryUsage().arrayBuffers;
  leastHeldBytes = Math.min(leastHeldBytes, heldBytes);
  if (heldBytes - leastHeldBytes < mostOldBytes) return;
  collect();
  leastHeldBytes = Infinity;
}

function findCollector(): Collect {
  const find = (): Collect | undefined => runInNewContext('globalThis.gc') as Collect | undefined;
  const exposed = find();
  if (exposed) return exposed;
  // Electron may have frozen V8's flags, and setting one would then end the process.
  if (process.versions.electron) return () => undefined;
  // The flag affects only the contexts that are made while it is set.
  setFlagsFromString('--expose-gc');
  const found = find();
  setFlagsFromString('--no-expose-gc');
  return found ?? (() => undefined);
}
