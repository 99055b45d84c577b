# Finding and ending processes, through Linux's /proc. These functions need no loop.

# Lists the processes below one, parents first and without the calling shell. It leaves globbing off.
# Takes: PID
# Sets:  descendants, their ids
#        states, PID:STATE:PARENT for each of them and for PID
find_descendants() {
  ancestor=$1 family= descendants= states=
  set +f; set -- /proc/[0-9]*/stat; set -f
  for file; do
    read -r line <"$file" && set -- ${line##*\) } && family="$family ${line%% *}:$1:$2"
  done 2>/dev/null
  add_family "$ancestor"
}

# Adds the state of a process, and all that is below it.
# Takes: PID
# Reads: family, PID:STATE:PARENT for every process
# Sets:  descendants, states
add_family() {
  for entry in $family; do
    case $entry in
      $$:*) ;;
      "$1":*) states="$states $entry" ;;
      *:"$1") descendants="$descendants ${entry%%:*}"; add_family "${entry%%:*}" ;;
    esac
  done
}

# Stops all the processes below one. A list of running processes is out of date at once, so it sends SIGSTOP until two
# scans agree and none is running, as one may be in the middle of a fork. PID itself is not stopped, since a su or sudo
# above it would stop itself too.
# Takes: PID
# Sets:  descendants, states
stop_descendants() {
  scans=0 states=
  # A process of another user cannot be stopped, and may never come to rest.
  while [ $((scans += 1)) -le 30 ]; do
    earlier=$states
    find_descendants "$1"
    case $states in
      *:R:*) ;;
      "$earlier") break ;;
    esac
    [ -z "$descendants" ] || kill -STOP $descendants
  done 2>/dev/null
}

# Kills a shell with all that it has started.
# Takes: PID
end_shell() {
  stop_descendants "$1"
  kill -KILL "$1" $descendants 2>/dev/null
  return 0
}

# Sends a signal to the processes below one.
# Takes: SIGNAL PID
signal_descendants() {
  find_descendants "$2"
  kill -"$1" $descendants
}

# Hangs up on a process, on those below it and on its process group.
# Takes: PID
hang_up() {
  find_descendants "$1"
  kill -HUP "$1" $descendants -"$1"
}

# Ends the processes of a session. It hangs up first, so that traps run and a write that ignores the hang-up has five
# seconds to finish.
# Takes: PID of the session's leader
end_session() {
  signal_session HUP "$1"
  sleep 0.1
  for second in 1 2 3 4 5; do
    signal_session CONT "$1"
    sleep 1 || exit
  done
  signal_session KILL "$1"
}

# Sends a signal to the living processes of a session, and exits if there is none.
# Takes: SIGNAL SESSION
signal_session() {
  signal=$1 session=$2 found=
  for file in /proc/[0-9]*/stat; do
    stat=
    while read -r line; do stat=$stat$line; done <"$file"
    set -f; set -- ${stat##*) }; set +f
    [ "$4" = "$session" ] && [ "$1" != Z ] && kill -"$signal" "${stat%% *}" && found=1
  done
  [ "$found" ] || exit 0
}

# Becomes a program, and ends its process group when standard input closes. It needs no /proc.
# Takes: PROGRAM ARGUMENT...
end_with_stdin() {
  exec 3<&0
  (read -r line; kill 0) <&3 >/dev/null 2>&1 &
  exec "$@" </dev/null 3<&-
}
