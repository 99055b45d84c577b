// Engine paths are never cleaned here: with links about, only the device knows what `..` means.

export function joinPath(folder: string, name: string): string {
  return folder.endsWith('/') ? folder + name : `${folder}/${name}`;
}

/** The root is its own parent. */
export function parentOf(path: string): string {
  const parent = path.slice(0, path.lastIndexOf('/') + 1);
  return /^([a-z]:)?\/$/i.test(parent) ? parent : parent.slice(0, -1) || path;
}

export function nameOf(path: string): string {
  return path.slice(path.lastIndexOf('/') + 1);
}

export function siblingOf(path: string, name: string): string {
  return joinPath(parentOf(path), name);
}

/** The nearest ancestor comes first. */
export function ancestorsOf(path: string): string[] {
  const parent = parentOf(path);
  return parent === path ? [] : [parent, ...ancestorsOf(parent)];
}

/**
 * The result of `foldedPath` is equal for paths that some file system takes for one: many ignore case, macOS how
 * accents are encoded, FAT final dots.
 */
export function foldedPath(path: string): string {
  return path
    .normalize('NFC')
    .toUpperCase()
    .toLowerCase()
    .replace(/(?<=[^/. ])[. ]+(?=\/|$)/g, '');
}

export function isAtOrBelow(path: string, folder: string): boolean {
  return path === folder || path.startsWith(joinPath(folder, ''));
}
