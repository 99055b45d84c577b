/**
 * This `sh` code defines `find_descendants PID` for a device with Linux's /proc. It lists the processes below that one
 * in `descendants`, parents first and without the calling shell. `states` gets the state of each, and of PID.
 * It leaves globbing off.
 */
export const findDescendants = `add_family() {
  for entry in $family; do
    case $entry in
      $$:*) ;;
      "$1":*) states="$states $entry" ;;
      *:"$1") descendants="$descendants \${entry%%:*}"; add_family "\${entry%%:*}" ;;
    esac
  done
}
find_descendants() {
  ancestor=$1 family= descendants= states=
  set +f; set -- /proc/[0-9]*/stat; set -f
  for file; do read -r line <"$file" && set -- \${line##*\\) } && family="$family \${line%% *}:$1:$2"; done 2>/dev/null
  add_family "$ancestor"
}`;

/** A process of another user cannot be stopped, and may never come to rest. */
const mostScans = 30;

/**
 * This `sh` code needs `findDescendants`, and defines `stop_descendants PID`. A list of running processes is out of
 * date at once, so it sends them SIGSTOP until two scans agree and none is running, as one may be in the middle of a
 * fork. `descendants` then holds them all. PID is not stopped, since a `su` or `sudo` above it would stop itself too.
 */
export const stopDescendants = `stop_descendants() {
  scans=0 states=
  while [ $((scans += 1)) -le ${mostScans} ]; do
    earlier=$states; find_descendants "$1"
    case $states in *:R:*) ;; "$earlier") break ;; esac
    [ -z "$descendants" ] || kill -STOP $descendants
  done 2>/dev/null
}`;
