// These scripts walk a tree with `find`, and give its files to a few programs, thousands at a time.
// `find` walks for ripgrep too, so that its version and its own rules cannot make the results differ.
//
//   ././NAME:NUMBER:TEXT \n   a line, of a file with no colon or line feed in its name
//   F././NAME \n              a file. From `grepFiles`, its lines follow as NUMBER:TEXT
//   B././NAME \n              a file with UTF-8's byte order mark
//   W././NAME \n              a file that passes the prefilter, and is in UTF-16 or has a late NUL
//   D FLAGS././NAME \n        a folder that was not entered: L for a link, and the index of each ignore file in it
//   E MESSAGES                what the programs complained of, always last
//
// After a tag, NAME has NUL for each line feed. Lists in variables hold one word on each line.
import { textBlockBytes } from '../optional/search';
import { enterFolder } from './lookup-scripts';
import { compact, quote, script } from './script';

/**
 * `pathPrefix` starts every path. It keeps a name from being an option, and marks where one starts in a message.
 */
export const pathPrefix = '././';
/** `statusMessage` stands between a program's name and its exit status. */
export const statusMessage = ' ended with status ';

/** `namesInBatch` keeps the lists that a shell builds word by word short. */
const namesInBatch = 2000;

/** Each batch runs in a new `sh`, which first evaluates this. */
const batchFunctions = compact(String.raw`
  set -f
  IFS=$NL
  # A program that is killed may say nothing. $1 is its highest status that is no failure.
  checked() {
    fine=$1; shift
    "$@"; code=$?
    [ $code -le $fine ] || { ulimit -S -c 0 2>/dev/null; echo "$1${statusMessage}$code" >&2; }
  }
  named() {
    case $2 in
      *"$NL"*) printf '%s%s' "$1" "$2" | checked 0 tr '\n' '\000'; echo ;;
      *) printf '%s%s\n' "$1" "$2" ;;
    esac
  }
  look_inside() {
    held= number=0
    for name in $IGNORE_FILES; do [ ! -f "$1/$name" ] || held=$held$number; number=$((number + 1)); done
  }
  # Sets $kept to words for eval, which stand for the arguments that the function $1 accepts.
  choose() {
    accepts=$1 kept= index=0; shift
    for entry; do index=$((index + 1)); ! $accepts "$entry" || kept="$kept \"${'\\${$index}'}\""; done
  }
  is_file() {
    if [ -d "$1" ]; then
      look_inside "$1"; [ ! -L "$1" ] || held=L$held
      named "D$held" "$1"; return 1
    fi
    [ ! -L "$1" ] || { [ -f "$1" ] && test $FILE_TEST "$1"; }
  }
  is_plain_folder() { look_inside "$1"; [ -z "$held" ] || { named "D$held" "$1"; return 1; }; }
  for_found() {
    action=$1; shift
    if [ -n "$XARGS" ]; then checked 0 find -H "$@" -print0 | checked 0 xargs -0 -r -n ${namesInBatch} sh -c "$RUN" sh $action
    else checked 0 find -H "$@" -exec sh -c "$RUN" sh $action {} +; fi
  }
  take_files() {
    [ -z "$LINKS$IGNORE_FILES" ] || { choose is_file "$@"; eval "set -- $kept"; }
    [ $# = 0 ] || eval "$BATCH"
  }
  take_folders() { choose is_plain_folder "$@"; eval "set -- $kept"; [ $# = 0 ] || walk "$@"; }
  # find cannot ask what a folder holds before it enters. So with ignore files it takes one level at a time.
  walk() {
    if [ -z "$IGNORE_FILES" ]; then eval 'for_found take_files "$@" -mindepth 1' "$FILES"; return; fi
    eval 'for_found take_files "$@" -mindepth 1 -maxdepth 1' "$FILES"
    eval 'for_found take_folders "$@" -mindepth 1 -maxdepth 1' "$FOLDERS"
  }`);

/**
 * `forFiles` runs the script $BATCH with files as its arguments. A link to a file must also pass the test
 * $FILE_TEST. It takes these arguments: whether to follow links, the ignore files, the quoted expressions for
 * `find` that give the files and the folders to enter, then the folders to start from.
 */
const forFiles = script(
  'for_files',
  [],
  `LINKS=$1 IGNORE_FILES=$2 FILES=$3 FOLDERS=$4; shift 4
  FUNCTIONS=${quote(batchFunctions)} RUN='eval "$FUNCTIONS"; "$@"; exit 0'
  if has xargs; then XARGS=1 action=-print0; else XARGS= action='-exec true {} +'; fi
  # BusyBox can be built without any of these.
  find -H /dev/null -mindepth 1 -maxdepth 1 '(' ! -path x -size +0c -type f ')' -prune $action 2>/dev/null || exit 127
  export NL LINKS IGNORE_FILES FILES FOLDERS FUNCTIONS RUN XARGS BATCH FILE_TEST
  { problems=$(
    fork; exec 2>&1 >&4
    sh -c "$RUN" sh walk "$@" || echo "sh${statusMessage}$?" >&2
  ); } 4>&1
  printf 'E%.200000s' "$problems"`,
);

const nameBatch = compact(String.raw`
  IFS=' '; names="$*"
  case $names in *"$NL"*) for file; do named F "$file"; done ;; *) checked 0 printf 'F%s\n' "$@" ;; esac`);

/** `findFiles` takes these arguments: the folder, then those of `forFiles`. */
export const findFiles = script(
  'find_files',
  [enterFolder, forFiles],
  `enter_folder "$1"; shift
  FILE_TEST=-e
  BATCH=${quote(nameBatch)}
  for_files "$@"`,
);

/** Only the few files that pass the prefilter are looked at again. */
const grepBatch = compact(String.raw`
  holds_nul() { cat "$@" | tr -cd '\000' | tr '\000' '\n' | read -r line; }
  # For a grep that cannot see a NUL. Halving keeps the number of programs low.
  without_nul() {
    if ! holds_nul "$@" 2>/dev/null; then printf '%s\n' "$@"; return; fi
    [ $# -gt 1 ] || return 0
    one= other=
    for file; do longer=$one$NL$file; one=$other; other=$longer; done
    (without_nul $one); without_nul $other
  }
  print_alone() { named F "$1"; $LIST_LINES "$1"; }
  # A log may hold text, and then the NULs of a crash.
  print_if_nul_is_late() { dd bs=${textBlockBytes} count=1 <"$1" 2>/dev/null | holds_nul 2>/dev/null || named W "$1"; }
  print_mark() {
    case $2 in
      "$UTF16_LE"* | "$UTF16_BE"*)
        case $(checked 0 tr -d '\000' <"$1" | $COUNT_UTF16) in '' | 0) ;; *) named W "$1" ;; esac ;;
      "$UTF8") [ -z "$UTF8_MARKS" ] || named B "$1" ;;
    esac
  }
  # Both ways keep quiet about an unreadable file, which is reported further on.
  first_bytes() { dd bs=3 count=1 2>/dev/null || echo "dd${statusMessage}$?" >&3; }
  print_marks_singly() {
    for single; do print_mark "$single" "$({ first_bytes <"$single"; } 3>&2 2>/dev/null | checked 0 tr '\000' 0)"; done
  }
  print_marks() {
    [ $# -gt 0 ] && [ -n "$HEAD" ] || { print_marks_singly "$@"; return; }
    heading=
    for line in $(head -c 3 "$@" /dev/null 2>/dev/null | tr '\000' 0); do
      case $line in
        '==> '*) heading=$line ;;
        "$UTF16_LE"* | "$UTF16_BE"* | "$UTF8")
          marked=${'${heading#==> }'}; marked=${'${marked% <==}'}
          # A head may quote or change an odd name.
          [ -f "$marked" ] || { print_marks_singly "$@"; return; }
          print_mark "$marked" "$line" ;;
      esac
    done
    # The last heading proves that the answer is whole.
    [ "$heading" = '==> /dev/null <==' ] || echo 'head did not finish' >&2
  }
  IFS=' '; names="$*"; IFS=$NL
  case $names in *:* | *"$NL"*)
    plain= colons=
    for file; do
      case $file in
        *"$NL"*)
          print_marks_singly "$file"
          [ -n "$($LIST_PASSING "$file")" ] || continue
          if [ -n "$($LIST_TEXTS "$file")" ]; then print_alone "$file"; else print_if_nul_is_late "$file"; fi ;;
        *:*) colons=$colons$NL$file ;;
        *) plain=$plain$NL$file ;;
      esac
    done
    set -- $plain
  esac
  # Sets $texts to the files that pass and hold no NUL.
  find_texts() {
    texts=
    [ $# -gt 0 ] && set -- $($LIST_PASSING "$@") && [ $# -gt 0 ] || return 0
    texts=$($LIST_TEXTS "$@") passing=$#
    [ $(set -- $texts; echo $#) != $passing ] || return 0
    for passed; do case $NL$texts$NL in *"$NL$passed$NL"*) ;; *) print_if_nul_is_late "$passed" ;; esac; done
  }
  print_marks $colons "$@"
  find_texts $colons
  for file in $texts; do print_alone "$file"; done
  find_texts "$@"
  set -- $texts
  [ $# = 0 ] || $LIST_LINES -H "$@"`);

/**
 * `grepFiles` takes these arguments: the folder, rg or grep, the options for files, for lines and for UTF-16,
 * whether to report UTF-8's mark, then those of `forFiles`.
 */
export const grepFiles = script(
  'grep_files',
  [enterFolder, forFiles],
  String.raw`enter_folder "$1"
  words() { printf '%s\n' "$@"; }
  UTF16_LE=$(printf '\377\376') UTF16_BE=$(printf '\376\377') UTF8=$(printf '\357\273\277') UTF8_MARKS=$6
  if [ "$2" = rg ]; then
    rg='rg --no-config --no-mmap --encoding none'
    LIST_PASSING=$(words checked 1 $rg -l "$3")
    LIST_TEXTS=$(words checked 1 $rg -a --files-without-match -e '\x00')
    # With more threads it would hold all the lines of a file in memory.
    LIST_LINES=$(words checked 1 $rg -j1 -an "$4")
    COUNT_UTF16=$(words checked 1 $rg -ac "$5" -)
    echo x | $rg -q x 2>/dev/null || exit 127
  else
    unset GREP_OPTIONS
    if has toybox; then listing=-al; else listing=-Il; fi
    LIST_PASSING=$(words checked 1 grep $listing "$3")
    LIST_LINES=$(words checked 1 grep -an "$4")
    COUNT_UTF16=$(words checked 1 grep -ac "$5")
    nul=$(printf '[^\001-\011\013-\377]')
    case $(printf 'a\000b\na\000b\n\303\251\377\n' | grep -ac "$nul" 2>/dev/null) in
      2) LIST_TEXTS=$(words checked 1 grep -aL "$nul") ;;
      *) LIST_TEXTS=without_nul ;;
    esac
    printf 'X\377\n' | grep -IiqF x 2>/dev/null || exit 127
  fi
  if has head; then HEAD=1; else HEAD=; fi
  export HEAD LIST_PASSING LIST_TEXTS LIST_LINES COUNT_UTF16 UTF16_LE UTF16_BE UTF8 UTF8_MARKS
  unset colons
  shift 6
  FILE_TEST=-s BATCH=${quote(grepBatch)}
  for_files "$@"`,
);
