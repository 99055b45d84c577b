/** In a worktree or a submodule, `.git` is a file. Fossil keeps its checkout in a file too. */
const anyEntry = /^(\.(git|svn|hg|bzr|jj|sl|pijul|fslckout)|_darcs|_FOSSIL_)$/i;
/** In another letter case, or as files, these are ordinary names. */
const folders = /^(CVS|RCS|SCCS)$/;

/** Tells the entries in which a version control system keeps its data. Merging two of them file by file breaks both. */
export function isVersionControl(name: string, isFolder: boolean): boolean {
  return anyEntry.test(name) || (isFolder && folders.test(name));
}
