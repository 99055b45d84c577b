// These scripts change one entry each. Each looks at the result, since a tool may report a success and do nothing.
import type { FileTimes } from '../file-handle';
import { exists, failUnproven, mustExist } from './common-scripts';
import { script } from './script';

export function octal(mode: number): string {
  // GNU chmod keeps a folder's setgid bit unless the mode has five digits.
  return mode.toString(8).padStart(5, '0');
}

/** $2 is the umask, and $3 the same for chmod, since a default ACL overrides a umask. FAT refuses it. */
export const makeFolder = script(
  'make_folder',
  [exists, failUnproven],
  `! exists "$1" || fail 'File exists'
  umask "$2"; mkdir "$1" || exit
  [ -d "$1" ] || fail_unproven mkdir
  [ -z "$3" ] || chmod "$3" "$1" 2>/dev/null || :`,
);

/**
 * `withheldBits` returns text such as `g-w,o-rwx` for 750. Unlike a number, it leaves the setgid bit that the
 * folder has inherited.
 */
export function withheldBits(mode: number): string {
  const withheld = (who: string, bits: number): string[] => {
    const letters = [...'rwx'].filter((_, index) => !(bits & (4 >> index))).join('');
    return letters ? [`${who}-${letters}`] : [];
  };
  return [...withheld('g', mode >> 3), ...withheld('o', mode)].join();
}

export const removeFolders = script(
  'remove_folders',
  [failUnproven],
  `rmdir "$@" || exit
  for folder; do [ ! -d "$folder" ] || fail_unproven rmdir; done`,
);

export const removeFiles = script(
  'remove_files',
  [exists, failUnproven],
  `rm -f "$@" || exit
  for file; do ! exists "$file" || fail_unproven rm; done`,
);

export const removeFile = script(
  'remove_file',
  [mustExist, removeFiles],
  `must_exist "$1"
  [ -L "$1" ] || [ ! -d "$1" ] || fail 'Is a directory'
  remove_files "$1"`,
);

export const makeLink = script(
  'make_link',
  [exists, failUnproven],
  `! exists "$2" || fail 'File exists'
  ln -s -- "$1" "$2" || exit
  [ -L "$2" ] || fail_unproven ln`,
);

export const setPermissions = script('set_permissions', [], `chmod "$2" "$1"`);

export const setOwner = script('set_owner', [], `chown "$2:$3" "$1"`);

export const setTimes = script(
  'set_times',
  [],
  `[ -e "$1" ] || ls -Ld "$1" >/dev/null || exit
  export TZ=UTC0
  # Some file systems ignore a change of one time alone, so the time that matters is first set as both.
  touch -c -t "$3" "$1" || exit
  [ "$2" = "$3" ] || ! has atime || touch -c -a -t "$2" "$1"`,
);

export function touchTimes({ accessed, modified }: FileTimes): string[] {
  return [accessed, modified].map((time) =>
    new Date(time).toISOString().slice(0, 19).replace(/[-T:]/g, '').replace(/\d\d$/, '.$&'),
  );
}
