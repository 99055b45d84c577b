import { wordsIn } from '../../src/scripts/compile';
import { library } from '../../src/scripts/library';
import type { Script } from '../../src/scripts/script';

/** A function of a test's own for a device's shell. Its body is one line, and may call the product's scripts. */
export function ownScript(name: string, body: string): Script {
  return { name, body, uses: wordsIn(body).filter((word) => word in library) };
}
