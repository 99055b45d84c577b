// The scripts of several files share these helpers.
import { script, unprovenMessage } from './script';

export const exists = script('exists', [], `[ -e "$1" ] || [ -L "$1" ]`);

/** `failUnproven` is for a tool that reported a success and did not do its work. */
export const failUnproven = script('fail_unproven', [], `fail "$1${unprovenMessage}"`);

/** `mustExist` fails with the device's own words when nothing is there. */
export const mustExist = script('must_exist', [exists], `exists "$1" || ls -d "$1" >/dev/null || exit`);

/** Shells word a failed redirection vaguely, so a missing folder is named before one is tried. */
export const mustHaveFolder = script(
  'must_have_folder',
  [],
  `[ -d "\${1%/*}/" ] || { ls -d "\${1%/*}/." >/dev/null; exit 1; }`,
);

/**
 * `inspect` sets `inode`, `flags`, `links`, `owner` and `bytes`, following links. Every ls can tell these; not
 * every device has stat.
 */
export const inspect = script(
  'inspect',
  [failUnproven],
  `line=$(ls -Llnid "$1") || exit
  set -- $line
  # The time follows the size, and so proves that the size is whole.
  [ $# -gt 6 ] || fail_unproven ls
  inode=$1 flags=$2 links=$3 owner=$4:$5 bytes=$6`,
);

/** `isFrozen` tells whether the path, by its text, is in one of the mounts in `FROZEN`. See `frozen-mounts.ts`. */
export const isFrozen = script(
  'is_frozen',
  [],
  `[ -n "$FROZEN" ] || return
  case $1 in /*) upper=$1 ;; *) upper=\${PWD%/}/\${1#./} ;; esac
  while [ -n "$upper" ]; do
    case $NL$FROZEN$NL in *"$NL$upper$NL"*) return 0 ;; esac
    upper=\${upper%/*}
  done
  return 1`,
);

/** `leadsToFrozen` tells whether looking at what the path leads to would block. */
export const leadsToFrozen = script(
  'leads_to_frozen',
  [isFrozen],
  `[ -n "$FROZEN" ] || return
  ! is_frozen "$1" || return 0
  [ -L "$1" ] && has readlink && target=$(readlink "$1") || return
  case $target in /*) ;; *)
    holder=$(cd -P "\${1%/*}/" && pwd) || return
    while [ "\${target#../}" != "$target" ]; do holder=\${holder%/*} target=\${target#../}; done
    target=\${holder%/}/$target ;;
  esac
  is_frozen "$target"`,
);

const batchSize = 400;

/**
 * `inBatches` runs the command $1 on the other arguments, few enough at a time for any system. It fails if any run
 * does.
 */
export const inBatches = script(
  'in_batches',
  [],
  `batch_command=$1 batch_status=0 batch_words= batch_index=0; shift
  while [ $# -gt ${batchSize} ]; do
    while [ $((batch_index += 1)) -le ${batchSize} ]; do batch_words="$batch_words \\"\\\${$batch_index}\\""; done
    eval "$batch_command $batch_words" || batch_status=1
    shift ${batchSize}
  done
  [ $# = 0 ] || $batch_command "$@" || batch_status=1
  return $batch_status`,
);

/**
 * `withNames` runs the command $1 with the names in the folder $2 as its arguments, each after the folder and a
 * slash.
 */
export const withNames = script(
  'with_names',
  [exists],
  `action=$1 listed=$2; set --
  set +f
  for pattern in '..?*' '.[!.]*' '*'; do
    set -- "$listed"/$pattern "$@"
    [ "$1" != "$listed/$pattern" ] || exists "$1" || shift
  done
  set -f
  $action "$@"`,
);

/** After this many heartbeats from work that cannot show progress, the timeout applies again. */
const mostHeartbeats = 240;

/**
 * `withProgress` runs a command, and prints an empty line every $2 seconds in which the tree $1 has grown or
 * shrunk. With no tree it prints one every time, for work such as a sync that shows no progress however well it
 * goes.
 */
export const withProgress = script(
  'with_progress',
  [],
  `tree=$1 seconds=$2; shift 2
  has sleep || { "$@"; return; }
  # Not TERM, which mksh loses when it comes right after the fork.
  (
    trap 'kill -USR1 $!; exit' USR1
    beats=0
    while sleep "$seconds" >/dev/null & wait $!; do
      if [ -n "$tree" ] && has du; then now=$(du -s "$tree"); elif [ $beats -lt ${mostHeartbeats} ]; then now=$((beats += 1)); fi
      [ "$now" = "$before" ] || echo; before=$now
    done
  ) 2>/dev/null &
  ticker=$!
  "$@"; code=$?
  { kill -USR1 $ticker; wait $ticker; } 2>/dev/null
  return $code`,
);

/**
 * `withProgressIfLarge` runs a command that goes through $1 bytes. If that may take long, it prints an empty line
 * every $2 seconds.
 */
export const withProgressIfLarge = script(
  'with_progress_if_large',
  [withProgress],
  `if [ "$1" -gt ${4 * 1024 * 1024} ]; then shift; with_progress '' "$@"; else shift 2; "$@"; fi`,
);
