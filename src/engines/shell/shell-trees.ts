// This file copies and removes whole trees on the device.
import { settleAll } from '../../base/async';
import { splitIntoBatches } from '../../base/batches';
import { joinPath } from '../../path/device-paths';
import { encodeName } from '../../path/name-bytes';
import { aclListing, inheritsAclTest, parseAclListing } from '../acls';
import type { Account } from '../file-engine';
import type { OptionalMethods } from '../optional';
import { temporaryName } from '../temporary-names';
import { removeFiles, removeFolders } from './change-scripts';
import {
  exists,
  failUnproven,
  inspect,
  isFrozen,
  mustExist,
  mustHaveFolder,
  withNames,
  withProgress,
} from './common-scripts';
import { syncFile } from './content-scripts';
import { mustBeOutside, rename } from './rename-scripts';
import { script } from './script';
import type { Shell } from './shell';
import { aclTools } from './shell-save';

const maxAclListingBytes = 64 * 1024 * 1024;

/** Without Linux's table of mounts, nobody has made sure that rm will meet none. */
const removeTree = script(
  'remove_tree',
  [withProgress, exists, failUnproven],
  `[ -r /proc/self/mountinfo ] || fail 'Operation not supported'
  with_progress "$1" "$2" rm -rf "$1" || exit
  ! exists "$1" || fail_unproven rm`,
);

/** The tools would enter a frozen mount, so a folder that has one below it is taken entry by entry. */
const listAcls = script(
  'list_acls',
  [isFrozen, withNames],
  `for entry; do
    ! is_frozen "$entry" || continue
    set -- "$entry"
    case $NL$FROZEN in
      *"$NL\${1%/}/"*) ${aclListing('entry')} && (with_names list_acls "\${1%/}") ;;
      *) ${aclListing('tree')} ;;
    esac || return
  done`,
);

/** `findAcls` sets `acls`. */
const findAcls = script('find_acls', [listAcls], `acls=$(list_acls "$1")`);

const printAcls = script(
  'print_acls',
  [withProgress, findAcls],
  `with_progress '' "$2" find_acls "$1" || exit
  [ -z "$acls" ] || printf '%s\\n' "$acls"`,
);

const inheritsAcl = script('inherits_acl', [], inheritsAclTest('has cpattrs'));

const printInheritsAcl = script('print_inherits_acl', [inheritsAcl], `! inherits_acl "$1" || echo yes`);

/** The tests with which find picks the modes of `singlesOutGroup`. */
const singledOut = [4, 2, 1]
  .flatMap((bit) => [`-perm -0${bit}0 ! -perm -00${bit}`, `-perm -00${bit} ! -perm -0${bit}0`])
  .join(' -o ');

const findNone = script(
  'find_none',
  [],
  `found=$(find "$from" ! -type l \\( ${singledOut} \\) "$@" 2>/dev/null) && [ -z "$found" ]`,
);

/**
 * Succeeds if cp would give nobody the rights that a mode in `from` gives to a group. It would where it cannot keep the
 * group: $1 holds the tests of find for such entries. And only GNU cp takes off the ACL that a copy inherits.
 */
const cpKeepsAccess = script(
  'cp_keeps_access',
  [inheritsAcl, withProgress, findNone],
  `if ! has cpattrs && inherits_acl "$temporary"; then set --
  elif [ -n "$1" ]; then IFS=,; set -- $1; unset IFS
  else return 0; fi
  has find && with_progress '' "$seconds" find_none "$@"`,
);

/** `sameSizes` takes files and their copies in turn. With `sync_each`, it first syncs the copies. */
const sameSizes = script(
  'same_sizes',
  [inspect, syncFile],
  `echo
  if [ -n "$sync_each" ]; then
    (is_copy=; for file; do shift; [ -z "$is_copy" ] && is_copy=1 || { is_copy=; set -- "$@" "$file"; }; done
    with_progress '' "$seconds" sync_file "$@") || exit 3
  fi
  wanted=$#
  if has stat; then set -- $(stat -c %s "$@"); else set -- $(for file; do inspect "$file"; echo "$bytes"; done); fi
  [ $# = $wanted ] || return
  while [ $# -gt 0 ]; do [ "$1" = "$2" ] || return; shift 2; done`,
);

/** `samePairs` compares the files that `same_entry` has put in `pairs`, one on each line. */
const samePairs = script(
  'same_pairs',
  [sameSizes],
  `IFS=$NL; set -- $pairs; unset IFS
  pairs= pair_count=0
  [ $# = 0 ] || same_sizes "$@"`,
);

/**
 * `sameEntry` compares the names and types in the tree $1 with those in its copy. Only the sizes take a program.
 */
const sameEntry = script(
  'same_entry',
  [exists, withNames, sameSizes, samePairs],
  `for entry; do
    copied=$temporary\${entry#"$from"}
    if [ -L "$entry" ]; then [ -L "$copied" ]
    elif [ -L "$copied" ]; then false
    elif [ -d "$entry" ]; then
      # A file system that ignores case finds each name, even where it has made one entry of two.
      [ -d "$copied" ] && echo && with_names count_names "$copied" && with_names same_entries "$entry"
    elif [ ! -f "$entry" ]; then exists "$copied"
    elif [ ! -f "$copied" ]; then false
    else
      case $entry$copied in
        *"$NL"*) same_sizes "$entry" "$copied" ;;
        *) pairs=$pairs$entry$NL$copied$NL; [ $((pair_count += 1)) -lt 200 ] || same_pairs ;;
      esac
    fi || return
  done`,
);

const countNames = script('count_names', [], `name_count=$#`);

const sameEntries = script(
  'same_entries',
  [sameEntry, countNames],
  `[ $# = $name_count ] && same_entry "$@"`,
);

/**
 * `makeCheckedCopy` makes the copy under its temporary name. Where the device's cp is not good enough, it says `not
 * supported`.
 */
const makeCheckedCopy = script(
  'make_checked_copy',
  [withProgress, findAcls, cpKeepsAccess, sameEntries, samePairs],
  `# Only GNU cp keeps an ACL. Another would turn its mask into rights for the group.
  if has getfacl && ! has cpattrs; then
    with_progress '' "$seconds" find_acls "$from" && [ -z "$acls" ] || fail 'Operation not supported'
  fi
  cp_keeps_access "$foreign" || fail 'Operation not supported'
  # What is about to be removed should lose nothing, such as its hard links, that GNU cp can keep.
  keeping=-RPp; [ -z "$durable" ] || ! has cpattrs || keeping=-a
  if ! { said=$(fork; with_progress "$temporary" "$seconds" cp $keeping "$from" "$temporary" 2>&1 >&4); } 4>&1; then
    case $said in *'No space left'* | *'uota exceeded'* | *'Read-only file'*) fail "$said" ;; esac
    fail 'Operation not supported'
  fi
  sync_each= pairs= pair_count=0
  if [ -n "$durable" ]; then
    is_heard=
    # A folder that may not be listed cannot be opened for a sync.
    if has syncfs && [ -r "\${to%/*}/" ]; then
      ! has syncerrors || is_heard=1
      with_progress '' "$seconds" sync -f "\${to%/*}/"
    elif has sync; then with_progress '' "$seconds" sync; fi || exit
    # That is quick for many files, but seldom says whether it worked. Asking about each file does.
    [ -n "$is_heard" ] || ! { has syncfile || has fsync || has ddsync; } || sync_each=1
  fi
  same_entry "$from" && same_pairs || fail 'Operation not supported'`,
);

/** The caller removes the temporary after a failure. The last line of progress ends the script if nobody listens. */
const copyTree = script(
  'copy_tree',
  [exists, mustExist, mustHaveFolder, mustBeOutside, makeCheckedCopy, rename],
  `from=$1 to=$2 temporary=$3 durable=$4 seconds=$5 foreign=$6
  must_exist "$from"; must_have_folder "$to"
  [ "$to" = "$temporary" ] || ! exists "$to" || fail 'File exists'
  must_be_outside "$from" "$to"
  make_checked_copy
  [ "$to" = "$temporary" ] || { echo && rename_entry "$temporary" "$to" ''; }`,
);

const syncFolder = script('sync_folder', [withProgress, syncFile], `with_progress '' "$2" sync_file "$1"`);

export function treeMethods(shell: Shell): Partial<OptionalMethods> {
  const methods: Partial<OptionalMethods> = {
    async copyTree(from, to, { temporary, durable }) {
      const foreign = foreignGroupTests(shell.findings.account, shell.has('cpattrs')).join();
      await shell.mutate(copyTree, [
        from,
        to,
        temporary,
        durable ? 'durable' : '',
        shell.heartbeatSeconds,
        foreign,
      ]);
    },
    async hasDefaultAcl(folder) {
      return (await shell.mutate(printInheritsAcl, [joinPath(folder, temporaryName())])).length > 0;
    },
    removeTree: async (path) => void (await shell.mutate(removeTree, [path, shell.heartbeatSeconds])),
    async removeListed(files, folders) {
      // One shell runs all the batches, so they run in order.
      await shell.channels.mutate((session) =>
        settleAll([
          ...batchesOf(files).map((batch) => session.call(removeFiles, batch)),
          ...batchesOf(folders).map((batch) => session.call(removeFolders, batch)),
        ]),
      );
    },
    syncFolder: async (path) => void (await shell.mutate(syncFolder, [path, shell.heartbeatSeconds])),
  };
  if (aclTools.some((tool) => shell.has(tool)))
    methods.modesWithoutAcls = async (top) =>
      parseAclListing(
        await shell.read(printAcls, [top, shell.heartbeatSeconds], { maxOutputBytes: maxAclListingBytes }),
      );
  return methods;
}

/** The arguments with which find picks the entries whose group `cp -p` cannot keep. Root can keep any. */
function foreignGroupTests({ uid, groups = [] }: Account, hasGnuCp: boolean): string[] {
  if (uid === undefined) return ['-print'];
  if (uid === 0) return [];
  const notMine = groups.flatMap((gid) => ['!', '-group', `${gid}`]);
  // Only GNU cp sets the group alone when it may not set the owner.
  return hasGnuCp ? notMine : ['(', ...notMine, '-o', '!', '-user', `${uid}`, ')'];
}

/** A batch stays within the limit that old systems set on a command's arguments. */
function batchesOf(paths: readonly string[]): string[][] {
  return splitIntoBatches(
    paths,
    { most: 400 },
    { most: 64 * 1024, sizeOf: (path) => encodeName(path).length },
  );
}
