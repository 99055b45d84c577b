// This is the part of a save that writes `staged` into `file` itself, with a backup on the device. See
// `shell-save.ts`.
import { failUnproven, inspect } from './common-scripts';
import { ddInto, failShort, makePrivate, resize, skipTo, syncFile, takeDigest } from './content-scripts';
import { appendOnlyMessage, damagedMessage, script } from './script';

/**
 * `isNoMoreOpen` succeeds if the flags $1 give the group and others no right to read or write that the flags $2
 * withhold.
 */
const isNoMoreOpen = script(
  'is_no_more_open',
  [],
  `for right in '????r' '?????w' '???????r' '????????w'; do
    case $1 in $right*) case $2 in $right*) ;; *) return 1 ;; esac ;; esac
  done
  # With an ACL, the group's flags do not say who has those rights.
  [ "\${1#??????????}" = "\${2#??????????}" ]`,
);

/**
 * `protect` is like `make_private`, but accepts a file system without modes if `file` is just as open. On FAT only
 * `file` may be executable.
 */
export const protect = script(
  'protect',
  [makePrivate, inspect, isNoMoreOpen],
  `make_private "$1" || (new_flags=$flags; inspect "$file"; is_no_more_open "$new_flags" "$flags") ||
    fail 'A temporary file for it could not be closed to others'`,
);

/**
 * `holds` tells whether `file` is like the file that is open as 8, which has $1 bytes. With no tool to compare, it
 * goes by the size.
 */
const holds = script(
  'holds',
  [inspect, takeDigest],
  `(inspect "$file"; [ "$bytes" = "$1" ]) || return
  if [ ! -r "$file" ]; then :
  elif has cmp; then cmp -s - "$file" <&8
  elif has md5sum; then (take_digest <&8; wanted=$digest; take_digest < "$file"; [ "$digest" = "$wanted" ]); fi`,
);

/** `overwrite` makes `file` hold the $1 bytes of the file that is open both as standard input and as 8. */
const overwrite = script(
  'overwrite',
  [ddInto, resize, syncFile, holds, failShort],
  `# Where the content cannot be compared, only the size of a file that was emptied first shows a short write.
  if ! has dd || [ ! -r "$file" ] || { ! has cmp && ! has md5sum; }; then cat > "$file"
  elif has notrunc; then dd_into "$file" bs=65536 conv=notrunc && resize "$file" "$1"
  else cat 1<> "$file" && resize "$file" "$1"; fi && sync_file "$file" && { holds "$1" || (fail_short "$file"); }`,
);

/** The backup gets its name only when it is whole. */
const backUp = script(
  'back_up',
  [protect, syncFile, holds, failShort, failUnproven],
  `part=$backup.part
  umask 077
  set -C; true > "$part" || exit; set +C
  protect "$part" && cat "$file" >> "$part" && sync_file "$part" || exit
  inspect "$part"
  holds "$bytes" 8< "$part" || fail_short "$part"
  mv -f "$part" "$backup" || exit
  [ -f "$backup" ] || fail_unproven mv`,
);

/**
 * Backs `file` up in the folder $1, and sets `backup` and `old_bytes`. Then it adds the end of the new content, so that
 * a full disk is met before a byte of the old has gone. After a failure both are undone.
 */
const makeRoom = script(
  'make_room',
  [backUp, inspect, resize, skipTo],
  `backup=\${1%/}/$backup_name
  if { true < "$file"; } 2>/dev/null; then (back_up) || { rm -f "$backup.part" "$backup"; return 1; }; fi
  # The client has given up meanwhile.
  [ -e "$staged" ] || { rm -f "$backup"; exit 1; }
  if [ -f "$backup" ]; then old=$backup; else old=$file; fi
  old_bytes=$(inspect "$old"; echo "$bytes") || { rm -f "$backup"; return 1; }
  [ "$size" -gt "$old_bytes" ] && has seek || return 0
  (skip_to "$old_bytes"; cat) < "$staged" >> "$file" && return
  resize "$file" "$old_bytes" 2>/dev/null || fail "$NL${damagedMessage}$backup" 2>&7
  rm -f "$backup"; return 1`,
);

/** The arguments are the folders to try for the backup, if that of `staged` has no room. */
export const writeInPlace = script(
  'write_in_place',
  [makeRoom, overwrite, ddInto],
  `[ -z "$is_guarded" ] || fail 'Operation not supported'
  # A running program could have been replaced, but cannot be written.
  true >> "$file" || exit
  # An append-only file would grow, and then neither take the rest nor shrink again.
  if [ -r "$file" ]; then true 1<> "$file"; elif has notrunc; then dd_into "$file" if=/dev/null conv=notrunc; fi 2>/dev/null ||
    fail '${appendOnlyMessage}'
  # It may have been given the mode of a file that cannot be read.
  [ -r "$staged" ] || chmod 600 "$staged"
  trap '' HUP INT PIPE TERM
  # After a timeout the client removes the staged file. A write that has begun must still be able to finish.
  code=1
  {
    # The first folder's failure is the one to report.
    make_room "\${staged%/*}" || until [ $# -gt 0 ] || exit 1; make_room "$1" 2>/dev/null; do shift; done
    if overwrite "$size" <&5; then code=0
    elif [ ! -f "$backup" ]; then exit 1
    elif ! overwrite "$old_bytes" 2>/dev/null < "$backup" 8< "$backup"; then fail "$NL${damagedMessage}$backup"
    fi
  } 5< "$staged" 8< "$staged" 7>&2
  # Writing clears setuid and setgid.
  case $old_flags in *[sS]*) chmod "$mode" "$file" 2>/dev/null ;; esac
  rm -f "$backup"
  [ $code = 0 ] || exit 1`,
);
