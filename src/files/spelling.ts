// On a file system that ignores case, many spellings lead to one entry. Only a listing shows which is its own.
import { settleAll } from '../base/async';
import { unlessDeviceError } from '../base/file-error';
import type { FileEngine } from '../engines/file-engine';
import { foldedPath, nameOf, parentOf, siblingOf } from '../path/device-paths';
import { canonicalEntry } from './links';

/**
 * `areOneEntry` tells whether two paths that both exist, and are spelled differently, name one entry. Inodes cannot
 * tell: FUSE gives each spelling its own.
 */
export async function areOneEntry(engine: FileEngine, one: string, other: string): Promise<boolean> {
  if (foldedPath(nameOf(one)) !== foldedPath(nameOf(other))) return false;
  const paths = await settleAll([canonicalEntry(engine, one), canonicalEntry(engine, other)]);
  return foldedPath(paths[0]) === foldedPath(paths[1]) && differOnlyInSpelling(engine, ...paths);
}

async function differOnlyInSpelling(engine: FileEngine, one: string, other: string): Promise<boolean> {
  if (one === other) return true;
  const names = [nameOf(one), nameOf(other)];
  if (names[0] !== names[1]) {
    const [listed] = await settleAll([engine.entryList(parentOf(one)), engine.info(one), engine.info(other)]);
    if (names.every((name) => listed.some((entry) => entry.name === name))) return false;
  }
  return differOnlyInSpelling(engine, parentOf(one), parentOf(other));
}

/**
 * `mayIgnoreCase` gives false if the folder certainly tells this name from its other spellings. It takes one stat,
 * and no listing.
 */
export async function mayIgnoreCase(engine: FileEngine, path: string): Promise<boolean> {
  const name = nameOf(path);
  const swapped = name.replace(/\p{Lu}|\p{Ll}/u, (letter) =>
    letter === letter.toLowerCase() ? letter.toUpperCase() : letter.toLowerCase(),
  );
  return swapped !== name && (await unlessDeviceError(engine.info(siblingOf(path, swapped)))) !== undefined;
}

/**
 * `otherSpellingOf` resolves to the name that the entry has in its folder, if that differs in case from the one in
 * the path.
 */
export async function otherSpellingOf(engine: FileEngine, path: string): Promise<string | undefined> {
  const name = nameOf(path);
  // On nearly every file system this is the last step, and it shares the round trip of the caller's stat.
  if (!(await mayIgnoreCase(engine, path))) return undefined;
  const alike = ((await unlessDeviceError(engine.entryList(parentOf(path)))) ?? [])
    .map((entry) => entry.name)
    .filter((one) => foldedPath(one) === foldedPath(name));
  return alike.some((one) => one.normalize() === name.normalize()) ? undefined : alike[0];
}
