// These scripts describe, list and read. `records.ts` parses what they print.
import { exists, failUnproven, inBatches, isFrozen, leadsToFrozen, withNames } from './common-scripts';
import { statFormat } from './records';
import { script } from './script';

export const longLs = script(
  'long_ls',
  [],
  `if has fulltime; then set -- --full-time "$@"; elif has lstime; then set -- -e "$@"; fi
  TZ=UTC0 ls -lnid "$@"`,
);

/** `record` takes these arguments: the tag (e or t), the path, and the name to print. */
const record = script(
  'record',
  [longLs],
  `follow= tag=E
  [ "$1" = e ] || follow=-L tag=T
  if has stat; then TZ=UTC0 stat $follow -c "$1 ${statFormat}/.//" "$2"; return; fi
  line=$(long_ls $follow "$2") || return
  printf '%s %s/./%s/\\n' $tag "\${line%% [./]*}" "$3"`,
);

export const describe = script(
  'describe',
  [record, leadsToFrozen],
  `record e "$1" || exit
  if [ ! -L "$1" ]; then :; elif ! leads_to_frozen "$1" && [ -e "$1" ]; then record t "$1" 2>/dev/null; else echo b/.//; fi
  return 0`,
);

/**
 * `records` takes these arguments: the tag, then a batch of names that start with `./`. One program describes many,
 * since forks are slow on a board.
 */
const records = script(
  'records',
  [record, longLs],
  `kind=$1; shift
  follow= tag=E
  [ $kind = e ] || follow=-L tag=T
  if has stat; then TZ=UTC0 stat $follow -c "$kind ${statFormat}/%n/" "$@"; return; fi
  # ls garbles unusual names, so those are described one at a time.
  plain= trouble=0
  for name; do
    case $name in
      ./*[!A-Za-z0-9._+,=@%:-]*) record $kind "$name" "\${name#./}" || trouble=1 ;;
      *) plain="$plain $name" ;;
    esac
  done
  [ -n "$plain" ] || return $trouble
  lines=$(long_ls $follow $plain) || trouble=1
  IFS=$NL
  for line in $lines; do
    name=\${line#* ./}
    [ "$name" = "$line" ] || printf '%s %s/./%s/\\n' $tag "\${line%% ./*}" "\${name%% *}"
  done
  unset IFS
  return $trouble`,
);

/**
 * `describeMissed` is for a name that a batch has left out. It may have gone, or come and go as a lock file does.
 */
const describeMissed = script(
  'describe_missed',
  [records, exists],
  `for attempt in 1 2 3 4 5; do
    if exists "$1"; then records e "$1" && return
    elif ! said=$(ls -d "$1" 2>&1); then
      # One that is there and cannot be looked at is still shown.
      case $said in *'No such file'*) printf 'g/%s/' "$1" ;; *) printf 'E/%s/' "$1" ;; esac
      return 0
    fi
  done
  return 1`,
);

const describeBatch = script(
  'describe_batch',
  [records, describeMissed, isFrozen, leadsToFrozen],
  `if [ -n "$FROZEN" ]; then
    for name; do shift; if is_frozen "$name"; then printf 'm/%s/' "$name"; else set -- "$@" "$name"; fi; done
    [ $# -gt 0 ] || return 0
  fi
  if ! records e "$@" 2>/dev/null; then
    described=$(records e "$@" 2>/dev/null)
    printf %s "$described" 2>/dev/null
    for missed; do
      case $described in *"/$missed/"*) ;; *) describe_missed "$missed" 2>/dev/null || break ;; esac
    done
  fi
  is_first=1
  for name; do
    # The loop has its own copy of the arguments, which frees them to collect the links.
    [ -z "$is_first" ] || { is_first=; set --; }
    if [ ! -L "$name" ]; then :; elif ! leads_to_frozen "$name" && [ -e "$name" ]; then set -- "$@" "$name"; else printf 'b/%s/' "$name"; fi
  done
  [ $# = 0 ] || records t "$@" 2>/dev/null
  return 0`,
);

/** The shell itself counts the names, so no tool can shorten the listing unnoticed. */
const describeNames = script(
  'describe_names',
  [inBatches, describeBatch],
  `echo "n $#/.//"
  # A pattern matches nothing in a folder that cannot be read, and that must not pass for an empty one.
  [ $# -gt 0 ] || { ls -a >/dev/null; return; }
  in_batches describe_batch "$@"`,
);

export const enterFolder = script(
  'enter_folder',
  [],
  `cd -P "$1" 2>/dev/null && return
  ls -d "$1/." >/dev/null && fail 'Permission denied'
  exit 1`,
);

export const listFolder = script(
  'list_folder',
  [enterFolder, withNames, describeNames],
  `enter_folder "$1"
  with_names describe_names .`,
);

/** `listFolderWithLs` is slower, and is for a folder with a name that stat has garbled. */
export const listFolderWithLs = script(
  'list_folder_with_ls',
  [listFolder],
  `TOOLS=fulltime; list_folder "$1"`,
);

const describeIfFew = script(
  'describe_if_few',
  [describeNames],
  `[ $# -le "$most_entries" ] && listing=$(describe_names "$@") && printf 'f/%s/%s' "$subfolder" "$listing"`,
);

const describeSubfolders = script(
  'describe_subfolders',
  [withNames, describeIfFew, isFrozen],
  `for subfolder; do
    ! is_frozen "$subfolder" && [ ! -L "$subfolder" ] && [ -d "$subfolder" ] || continue
    [ $((most_folders -= 1)) -ge 0 ] || break
    (cd "$subfolder" && with_names describe_if_few .) 2>/dev/null
  done
  return 0`,
);

export const listSubfolders = script(
  'list_subfolders',
  [enterFolder, withNames, describeSubfolders],
  `most_folders=$2 most_entries=$3
  enter_folder "$1"
  with_names describe_subfolders .`,
);

export const canonicalFolder = script('canonical_folder', [enterFolder], `enter_folder "$1"; pwd -P`);

/** Linux's table of mounts has no size to check, so the shell counts its lines. It reads them once, since mounts come and go. */
export const readMountTable = script(
  'read_mount_table',
  [],
  `[ -r /proc/self/mountinfo ] || { echo 0; return; }
  count=0 table=
  while read -r line; do count=$((count + 1)) table=$table$line$NL; done < /proc/self/mountinfo || exit
  printf '%s\\n%s' $count "$table"`,
);

export const readLink = script(
  'read_link',
  [failUnproven],
  `if [ ! -L "$1" ]; then ls -d "$1" >/dev/null && fail 'Invalid argument'; exit 1; fi
  if has readlink; then readlink "$1"; return; fi
  line=$(ls -lnd "$1") || exit
  text=\${line#*"$1" -> }
  # ls prints a question mark for what it takes to be unprintable.
  case $text in "$line" | *'?'*) fail 'Without readlink, an unusual link cannot be read' ;; esac
  set -- $line
  [ \${#text} = "$5" ] || fail_unproven ls
  printf '%s\\n' "$text"`,
);
