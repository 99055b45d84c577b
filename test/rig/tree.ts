import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

export function withParents(path: string): string {
  mkdirSync(dirname(path), { recursive: true });
  return path;
}

/** Writes content by path, below `root`. A file that starts with "#!" is executable. */
export function writeTree(root: string, files: Record<string, string | Buffer>): void {
  for (const [path, content] of Object.entries(files)) {
    const mode = content.slice(0, 2).toString() === '#!' ? 0o755 : 0o644;
    writeFileSync(withParents(join(root, path)), content, { mode });
  }
}
