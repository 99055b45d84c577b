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

/** The deepest folder that holds all the paths. */
export function commonFolderOf([first = '/', ...others]: readonly string[]): string {
  const holdsAll = (folder: string): boolean => others.every((path) => path.startsWith(joinPath(folder, '')));
  return ancestorsOf(first).find(holdsAll) ?? '/';
}

// A relative path starts from a folder, which is itself the empty path.

export function joinRelative(folder: string, name: string): string {
  return folder ? `${folder}/${name}` : name;
}

/** `relativeTo` takes a path at or below `folder`. */
export function relativeTo(folder: string, path: string): string {
  return path.slice(joinPath(folder, '').length);
}

/** The nearest ancestor comes first, and the empty path last. */
export function relativeAncestorsOf(path: string): string[] {
  const parent = path.slice(0, Math.max(path.lastIndexOf('/'), 0));
  return path ? [parent, ...relativeAncestorsOf(parent)] : [];
}
