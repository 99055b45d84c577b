import type { Script } from '../../src/scripts/script';

/** A function of a test's own for a device's shell. Its body is one line, and may call only the loop's functions. */
export function ownScript(name: string, body: string): Script {
  return { name, body, uses: [] };
}
