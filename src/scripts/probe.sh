# Finds out, once for a connection, who we are and what the shell and its tools do. It writes nothing.
# engines/shell/probe.ts reads the answer. "has" then knows the programs that probe_tools looks for, and:
#
#   stat        stat -L -c, or bsdstat   rawinput    fullblock or countbytes
#   head        head -c                  fullblock   dd iflag=fullblock
#   tail        tail -c +N               countbytes  dd iflag=count_bytes reads on after a short block, as toybox's does
#   xargs       xargs -0                 notrunc     dd conv=notrunc
#   fulltime    ls --full-time           ddsync      dd conv=fsync
#   lstime      ls -e                    seek        dd count=0 moves the offset of a file that is open
#   md5sum      md5sum, or bsdmd5        syncfile    sync FILE
#   atime       touch -a                 syncfs      sync -f
#   getfacl     Linux's getfacl          tr          tr passes every byte
#   cpattrs     cp --attributes-only     syncerrors  sync -f fails when the disk does
#   gzip        gzip and gzip -d         readblock   read -N and base64 -d, where rawinput is missing
#
#   bsdstat     stat -f, as on macOS and the BSDs, whose ls also marks ACLs. See bsd.sh
#   bsdmd5      md5 -r
#   uutils      its sync flushes the whole machine unless it is given -d, and its cp and touch -a may be wrong
#   utf8only    dd and sync refuse a name that is not UTF-8
#   toybox      grep -I may skip Latin-1 text
#   dropbear    the SSH server is Dropbear, whose channels have small windows
. ./loop.sh
. ./process-limit.sh

# Runs all the tests, and sets TOOLS.
# Prints: these fields, each ended by a NUL: the tests that the shell fails, TOOLS, the home folder, the user's and the
#         groups' ids, the umask, the login's PATH, XDG_DATA_HOME, the view and the room for processes
probe() {
  TOOLS=
  {
    probe_shell
    probe_tools
    probe_stat
    probe_dd
    probe_help
    ids=$(id -u && id -G)
    take_view "$HOME"
    take_process_room
  } >/dev/null 2>&1 </dev/null
  # shellcheck disable=SC2154 # The login may set XDG_DATA_HOME.
  printf '%s\0' "$flaws" "$TOOLS" "$HOME" "$ids" "$(umask)" "$USER_PATH" "$XDG_DATA_HOME" "$view" "$process_room"
}

# Adds a name to TOOLS.
# Takes: NAME, or several with spaces between them
note() {
  TOOLS="$TOOLS $1"
}

# Tests what every function relies on.
# Sets: flaws, the failed tests, each after a comma
probe_shell() {
  flaws= text='a b'
  set -- $text
  [ $# = 2 ] || flaws=', word splitting'

  set +f; set -- /[!.]* /dev/[!.]* "$HOME"/[!.]* /dev/null/*; set -f
  for last; do :; done
  [ "$last" = '/dev/null/*' ] && [ "$*" != "/[!.]* /dev/[!.]* $HOME/[!.]* $last" ] && set -- /* && [ "$1" = '/*' ] ||
    flaws="$flaws, globbing"

  number=1
  [ $((number += 1)) = 2 ] || flaws="$flaws, arithmetic"
  [ "$(printf '\101%.1s' bc)" = Ab ] || flaws="$flaws, printf"
}

# Looks for programs, and tries those whose options differ.
probe_tools() {
  for tool in cat ls mkdir mv rm cmp dd du find fsync getfattr grep inotifywait lsextattr readlink rg sleep sync tar; do
    { command -v $tool || type $tool; } && note $tool
  done
  case $(printf '\377\000' | tr '\000' x) in ?x) note tr ;; esac
  has_linux_getfacl && note getfacl
  [ "$(echo abc | head -c 2)" = ab ] && note head
  [ "$(echo abc | tail -c +2)" = bc ] && note tail
  case $(echo abc | md5sum) in
    '0bee89b07a248e27c83fc3d5951213c1 '*) note md5sum ;;
    *) [ "$(md5 -r /dev/null)" = 'd41d8cd98f00b204e9800998ecf8427e /dev/null' ] && note 'md5sum bsdmd5' ;;
  esac
  [ "$(echo abc | gzip -4 | gzip -dc)" = abc ] && note gzip
  read -r server </proc/$PPID/comm && case $server in dropbear*) note dropbear ;; esac
  xargs -0 -r true && note xargs
}

# Finds the best way to describe a file.
probe_stat() {
  if [ "$(stat -L -c %n /)" = / ]; then
    note stat
    return
  fi
  case $(stat -L -f '%Xp %Fm %N' /) in
    4???\ [0-9]*.*\ /) note 'stat bsdstat' ;;
    *) { ls -d --full-time / && note fulltime; } || { ls -lde / && note lstime; } ;;
  esac
}

# Succeeds if dd takes its block and no more. That of an early uutils reads ahead, and would swallow the next request.
# Takes: OPERAND...
dd_leaves_the_rest() {
  [ "$(echo abc | (dd bs=2 count=1 "$@"; read -r unread; echo " $unread"))" = 'ab c' ]
}

# Tries the options of dd, and another way to take counted input.
probe_dd() {
  # shellcheck disable=SC2154 # A transport that cannot carry every byte sets INPUT_IS_TEXT.
  if [ -n "$INPUT_IS_TEXT" ]; then
    :
  elif dd_leaves_the_rest iflag=fullblock; then
    note 'rawinput fullblock'
  # No pipe holds this much, so a dd that stops at a short read takes less.
  elif dd_leaves_the_rest && [ $(dd if=/dev/zero bs=1000 count=100 | dd bs=99999 count=99999 iflag=count_bytes | wc -c) = 99999 ]; then
    note 'rawinput countbytes'
  fi
  # shellcheck disable=SC3045 # This is the test of -N.
  has rawinput || {
    [ "$(echo YWJjYWJj | { read -r -N 4 block && echo "$block" && cat; } | base64 -d)" = abcabc ] && note readblock
  }
  # Linux cannot sync /dev/null, so a dd that really tries says so. BSD's refuses a conversion that it lacks.
  said=$(dd if=/dev/null of=/dev/null conv=fsync 2>&1) && has bsdstat && note ddsync
  case $said in *'Invalid argument'* | *'Invalid input'* | *'ot supported'*) note ddsync ;; esac
  dd if=/dev/null conv=notrunc && note notrunc
  case $(dd if="$(printf '/dev/null/\351')" 2>&1) in *UTF-8* | *nicode* | *panicked*) note utf8only ;; esac
  for sample in /etc/passwd /system/build.prop /proc/version; do
    [ -r $sample ] && read -r whole <$sample && [ -n "$whole" ] || continue
    { dd bs=1 skip=1 count=0 && read -r rest; } <$sample && [ "$rest" = "${whole#?}" ] && note seek
    break
  done
}

# Reads the help of the tools that cannot be tried: sync can take minutes, and touch and cp would write.
probe_help() {
  case $(touch --help 2>&1) in *-a*) note atime ;; esac
  # BSD's sync has no help, and would set to work.
  ! has bsdstat || return 0
  usage=$(sync --help 2>&1)
  case $usage in
    *'GNU coreutils'*) note syncfile ;;
    *--data*) note uutils ;;
    *FILE*) note syncfile ;;
  esac
  case $usage in *[!-]-f*) note syncfs ;; esac
  # No test can show this without a failing disk, so it is believed of one kind of sync, and from Linux 5.8 on.
  read -r kernel </proc/sys/kernel/osrelease
  case $kernel in
    [1-4].* | 5.[0-7].*) ;;
    *) case $usage in *'GNU coreutils'*) note syncerrors ;; esac ;;
  esac
  case $(cp --help 2>&1) in
    *--attributes-only*) note cpattrs ;;
    *Toybox* | *=motcxa*) note toybox ;;
  esac
}

# Describes who the shell is and which files it sees, for parseView in engines/shell/view.ts. That compares the first
# 256 bytes of the mounts.
# Takes: HOME_FOLDER
# Sets:  view
take_view() {
  view= mounts=
  {
    while IFS= read -r line; do
      case $line in [UG]id:*) view=$view$line$NL ;; esac
    done </proc/self/status
    while [ ${#mounts} -lt 256 ] && IFS= read -r line; do
      mounts=$mounts$line$NL
    done </proc/self/mountinfo
    if has bsdstat; then
      folders=$(command stat -L -f '%Xp %z %u %g %m' / "$1")
    elif has stat; then
      folders=$(stat -L -c '%f %s %u %g %Y' / "$1")
    else
      root_line=$(long_ls -L /) line=$(long_ls -L "$1")
      folders=${root_line%% /*}$NL${line%% /*}
    fi
  } 2>/dev/null
  view=$view/$folders/$mounts
}

# Takes the view again, for another home folder than the shell's.
# Takes:  HOME_FOLDER
# Prints: the view
print_view() {
  take_view "$1"
  printf %s "$view"
}
