// Scripts that walk a tree with `find`, and give its files to a few programs, thousands at a time.
// `find` walks for ripgrep too, so that ignore files and hidden names cannot make the results differ.
//
//   ././NAME \0               a file
//   ././NAME:NUMBER:TEXT \n   a line, of a file with no colon or line feed in its name
//   F././NAME \n              any other file, with NUL for each line feed; its lines follow as NUMBER:TEXT
//   K                         the folder is one of the kernel's
//   E MESSAGES                what the programs complained of, always last
import { kernelFolders, systemFolders } from '../search-extensions';
import { enterFolder } from './lookup-scripts';
import { compact, quote, script } from './script';

/** Starts every path. It keeps a name from being an option, and marks where one starts in a message. */
export const pathPrefix = '././';

const top = pathPrefix.slice(0, -1);
const isSystemFolder = systemFolders.map((folder) => `-path ${top}${folder}`).join(' -o ');

/** Arguments: a script, which is run with files as its arguments, then the expression for `find`. */
const forFiles = script(
  'for_files',
  [],
  `batch=$1; shift
  [ "$(pwd -P)" != / ] || set -- '(' ${isSystemFolder} ')' -prune -o "$@"
  # BusyBox can be built without any of these.
  if has xargs; then action=-print0; else action='-exec true {} +'; fi
  find /dev/null '(' ! -path x -size +0c -type f ')' -prune $action 2>/dev/null || exit 127
  export NL
  { problems=$(
    fork; exec 2>&1 >&4
    if has xargs; then find ${top} "$@" -print0 | xargs -0 -r sh -c "$batch" sh
    else find ${top} "$@" -exec sh -c "$batch" sh {} +; fi
  ); } 4>&1
  printf 'E%.200000s' "$problems"`,
);

/** Arguments: the folder, then the expression for `find`. */
export const findFiles = script(
  'find_files',
  [enterFolder, forFiles],
  `enter_folder "$1"; shift
  for_files 'for file; do [ ! -f "$file" ] || printf "%s\\0" "$file"; done' "$@"`,
);

/** Only the few files that pass the sieve are looked at again. Lists hold one word on each line. */
const grepBatch = compact(String.raw`
  set -f
  holds_nul() { cat "$@" | tr -cd '\000' | tr '\000' '\n' | read -r line; }
  # For a grep that cannot see a NUL. Halving keeps the number of programs low.
  without_nul() {
    if ! holds_nul "$@" 2>/dev/null; then printf '%s\n' "$@"; return; fi
    [ $# -gt 1 ] || return 0
    one= other=
    for file; do longer=$one$NL$file; one=$other; other=$longer; done
    (without_nul $one); without_nul $other
  }
  print_alone() { printf 'F%s' "$1" | tr '\n' '\000'; echo; $LIST_LINES "$1"; }
  names="$*"
  IFS=$NL
  case $names in *:* | *"$NL"*)
    plain= colons=
    for file; do
      case $file in
        *"$NL"*) [ -n "$($LIST_PASSING "$file")" ] && [ -n "$($LIST_TEXTS "$file")" ] && print_alone "$file" ;;
        *:*) colons=$colons$NL$file ;;
        *) plain=$plain$NL$file ;;
      esac
    done
  esac
  passing_texts() {
    [ $# -gt 0 ] && set -- $($LIST_PASSING "$@") && [ $# -gt 0 ] && $LIST_TEXTS "$@"
  }
  for file in $(passing_texts $colons); do print_alone "$file"; done
  [ -z "${'${plain+set}'}" ] || set -- $plain
  set -- $(passing_texts "$@")
  [ $# = 0 ] || $LIST_LINES -H "$@"
  exit 0`);

/** Arguments: the folder, rg or grep, the options for files and those for lines, then the expression for `find`. */
export const grepFiles = script(
  'grep_files',
  [enterFolder, forFiles],
  String.raw`enter_folder "$1"
  case $(pwd -P)/ in ${kernelFolders.map((folder) => `${folder}/*`).join(' | ')}) printf K; return ;; esac
  words() { printf '%s\n' "$@"; }
  if [ "$2" = rg ]; then
    rg='rg --no-config --no-mmap --encoding none'
    LIST_PASSING=$(words $rg -l "$3")
    LIST_TEXTS=$(words $rg -a --files-without-match -e '\x00')
    # With more threads it would hold all the lines of a file in memory.
    LIST_LINES=$(words $rg -j1 -an "$4")
    echo x | $rg -q x 2>/dev/null || exit 127
  else
    unset GREP_OPTIONS
    if has toybox; then LIST_PASSING=$(words grep -al "$3"); else LIST_PASSING=$(words grep -Il "$3"); fi
    LIST_LINES=$(words grep -an "$4")
    nul=$(printf '[^\001-\011\013-\377]')
    case $(printf 'a\000b\na\000b\n\303\251\377\n' | grep -ac "$nul" 2>/dev/null) in
      2) LIST_TEXTS=$(words grep -aL "$nul") ;;
      *) LIST_TEXTS=without_nul ;;
    esac
    printf 'X\377\n' | grep -IiqF x 2>/dev/null || exit 127
  fi
  export LIST_PASSING LIST_TEXTS LIST_LINES
  unset plain colons
  shift 4
  for_files ${quote(grepBatch)} "$@"`,
);
