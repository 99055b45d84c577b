// This file knows the names of what Device FS itself leaves in a user's tree: a mount's trash, and temporary files
// and backups. Whatever lists a tree as the user's work leaves them out.

/** The same names as patterns for Git, which match at any depth. */
export const ownNamePatterns: readonly string[] = ['.Trash', '.Trash-*', '.devicefs-*'];

export function isOwnName(name: string): boolean {
  return /^\.(Trash(-|$)|devicefs-)/.test(name);
}

/** Tells whether a relative path has such a name, or lies in a folder that has one. */
export function isOwnPath(path: string): boolean {
  return path.split('/').some(isOwnName);
}
