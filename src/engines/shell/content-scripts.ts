// These helpers read, write, compare and sync the content of a file.
import { casePattern, pseudoFileFolders } from '../../path/kernel-folders';
import { failUnproven, inspect } from './common-scripts';
import { feedBlockBytes } from './protocol';
import { script } from './script';

/** `printBytes` prints at most $1 bytes of standard input, which is the file $2 or a pipe. */
export const printBytes = script(
  'print_bytes',
  [],
  `if has head; then head -c "$1"; return; fi
  case $2 in ${casePattern(pseudoFileFolders)}) ;; *) [ ! -s "$2" ] || { dd bs="$1" count=1; return; } ;; esac
  # The kernel gives its own files a page at a time, and some only to a single large read.
  { said=$(fork; { cat | dd bs=1 count="$1" 2>/dev/null >&4; } 2>&1); } 4>&1
  case $said in '' | *'Broken pipe') ;; *) fail "$said" ;; esac`,
);

/**
 * `skipTo` moves standard input, a file, to offset $1: dd seeks, and leaves the position for the next program.
 * It needs `seek`.
 */
export const skipTo = script(
  'skip_to',
  [failUnproven],
  `[ "$1" != 0 ] || return 0
  said=$(fork; dd bs=1 skip="$1" count=0 2>&1 >/dev/null) || fail "$said"
  # Linux shows the position. Had it not moved, the start of the file would pass for a later part.
  { read -r key position < /proc/self/fdinfo/7; } 7<&0 2>/dev/null || return 0
  [ "$key$position" != pos:0 ] || [ ! -s /proc/self/fd/0 ] || fail_unproven dd`,
);

/**
 * `printPart` prints a part of standard input. It takes these arguments: the file that it is, the offset, the
 * length, and the offset plus one.
 */
export const printPart = script(
  'print_part',
  [skipTo, printBytes],
  `if [ "$2" = 0 ] || has seek; then skip_to "$2"; print_bytes "$3" "$1"
  elif has tail && has head; then tail -c "+$4" | head -c "$3"
  else dd bs=1 skip="$2" count="$3"; fi`,
);

/** `ddInto` runs dd with the file $1 as its output, and the other arguments as they are. */
export const ddInto = script(
  'dd_into',
  [],
  `into=$1; shift
  if has utf8only; then dd of=/dev/fd/6 "$@" 6>> "$into"; else dd of="$into" "$@"; fi`,
);

export const resize = script(
  'resize',
  [ddInto, inspect, failUnproven],
  `if [ "$2" = 0 ]; then true > "$1"; return; fi
  dd_into "$1" if=/dev/null bs=1 seek="$2" || return
  (inspect "$1"; [ "$bytes" = "$2" ] || fail_unproven dd)`,
);

/** `failShort` is for a file $1 that has come out short. Some tools do not mention a full disk, so this looks. */
export const failShort = script(
  'fail_short',
  [failUnproven],
  `set -- $(df -Pk "$1" 2>/dev/null)
  while [ $# -gt 1 ]; do
    case $2 in [0-9]*%) [ "$1" -gt 128 ] 2>/dev/null || fail 'No space left on device'; break ;; esac
    shift
  done
  fail_unproven 'A write'`,
);

/** `takeDigest` sets `digest` to the MD5 of standard input. */
export const takeDigest = script(
  'take_digest',
  [failUnproven],
  `digest=$(md5sum) || exit
  case $digest in *' '*) digest=\${digest%% *} ;; *) fail_unproven md5sum ;; esac`,
);

/** `syncFile` fails if the device hears that a file or folder could not be put on its storage. */
export const syncFile = script(
  'sync_file',
  [ddInto],
  `if [ -r "$1" ] && has syncfile && ! has utf8only; then said=$(sync "$@" 2>&1)
  # The fsync program can open only the user's own files.
  elif [ -r "$1" ] && [ -O "$1" ] && has fsync; then said=$(fsync "$@" 2>&1)
  elif [ ! -d "$1" ] && has ddsync; then
    said=$(for synced; do
      if [ -w "$synced" ]; then dd_into "$synced" if=/dev/null conv=notrunc,fsync
      # A file that is open only for reading can be synced too.
      elif [ -r "$synced" ]; then dd if=/dev/null conv=notrunc,fsync 1< "$synced"
      elif has sync; then sync; fi 2>&1 || exit
    done)
  elif has sync; then said=$(sync 2>&1); fi && return
  # Not every file system can sync. A full or failing one must be heard.
  case $said in *'Invalid argument'* | *[Nn]'ot supported'*) return 0 ;; esac
  printf '%s\\n' "$said" >&2; return 1`,
);

/**
 * `makePrivate` closes the new, empty file $1 to others, and inspects it. A folder's default ACL overrides the
 * umask.
 */
export const makePrivate = script(
  'make_private',
  [inspect],
  `inspect "$1"
  case $flags in -rw-------*) return 0 ;; esac
  chmod 600 "$1" 2>/dev/null
  inspect "$1"
  case $flags in ????------*) return 0 ;; esac
  return 1`,
);

/**
 * `receive` prints the $1 bytes of input. Only a single dd may write to the file itself, since that of uutils
 * empties it first. A shell's printf would not name a full disk.
 */
export const receive = script(
  'receive',
  [],
  `[ "$1" != 0 ] || return 0
  if [ "$1" -le ${feedBlockBytes} ] && has fullblock; then (feed "$1"); return; fi
  feed "$1" 2>/dev/null | cat
  set -- $?; wait; return $1`,
);
