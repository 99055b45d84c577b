# Helpers that the functions of several files share.
. ./loop.sh

# Sets a variable for each option. The caller first gives all its options their defaults, and may then shift by
# option_count. The client makes these words with options(), so a name is never a user's text.
# Takes: NAME=VALUE... [-- WORD...]
# Sets:  option_count, which includes the two dashes
take_options() {
  option_count=0
  for option; do
    option_count=$((option_count + 1))
    [ "$option" != -- ] || break
    eval "${option%%=*}=\${option#*=}"
  done
}

# Fails if a path, or a folder between it and TOP, is a link. With an empty TOP it checks nothing.
# Takes: TOP PATH
must_be_link_free() {
  link_free_rest=$2
  while [ -n "$1" ] && [ ${#link_free_rest} -gt ${#1} ]; do
    [ ! -L "$link_free_rest" ] || fail 'changed since it was read'
    link_free_rest=${link_free_rest%/*}
  done
}

# Succeeds if anything has the name, even a link that leads nowhere.
# Takes: PATH
exists() {
  [ -e "$1" ] || [ -L "$1" ]
}

# Fails for a tool that reported a success, although its work or its answer is incomplete.
# Takes: TOOL
fail_unproven() {
  fail "$1 on the device reported a success, but did not finish"
}

# Fails with the device's own words when nothing is there.
# Takes: PATH
must_exist() {
  exists "$1" || ls -d "$1" >/dev/null || exit
}

# Fails unless the path's folder is there. Shells word a failed redirection vaguely, so this comes before one.
# Takes: PATH
must_have_folder() {
  [ -d "${1%/*}/" ] || { ls -d "${1%/*}/." >/dev/null; exit 1; }
}

# Makes a folder the current one, with every link resolved in PWD.
# Takes: FOLDER
cd_resolved() {
  # Behind a link to the root, bash starts the path with two slashes, and it would not compare equal.
  # shellcheck disable=SC3013 # Every shell has -ef.
  cd -P "$1" && case $PWD in //*) [ ! "${PWD#/}" -ef . ] || cd "${PWD#/}" || return ;; esac
}

# Makes a folder the current one, or fails with the cause.
# Takes: FOLDER
enter_folder() {
  cd_resolved "$1" 2>/dev/null && return
  ls -d "$1/." >/dev/null && fail 'Permission denied'
  exit 1
}

# Looks at what a path leads to. Every ls can tell this much, and not every device has stat.
# Takes: PATH
# Sets:  inode, links, bytes
#        flags, such as -rw-r--r--
#        owner, as UID:GID
inspect() {
  inspected=$(ls -Llnid "$1") || exit
  set -- $inspected
  # The time follows the size, and so proves that the size is whole.
  [ $# -gt 6 ] || fail_unproven ls
  inode=$1 flags=$2 links=$3 owner=$4:$5 bytes=$6
}

# Runs a command on the words, few enough at a time for any system. It fails if any run does.
# Takes: COMMAND WORD... The command is split at spaces.
in_batches() {
  batch_command=$1 batch_status=0 batch_words= batch_index=0; shift
  while [ $# -gt 400 ]; do
    while [ $((batch_index += 1)) -le 400 ]; do
      batch_words="$batch_words \"\${$batch_index}\""
    done
    eval "$batch_command $batch_words" || batch_status=1
    shift 400
  done
  [ $# = 0 ] || $batch_command "$@" || batch_status=1
  return $batch_status
}

# Runs a command with FOLDER/NAME for each name in the folder as its arguments.
# Takes: COMMAND FOLDER
with_names() {
  action=$1 listed=$2
  set --
  set +f
  for pattern in '..?*' '.[!.]*' '*'; do
    set -- "$listed"/$pattern "$@"
    [ "$1" != "$listed/$pattern" ] || exists "$1" || shift
  done
  set -f
  $action "$@"
}

# Runs a command that makes a tree grow or shrink, and shows the client that it does.
# Takes:  TREE COMMAND...
# Prints: the command's output, and an empty line for each HEARTBEAT in which the tree has changed
with_progress() {
  tree=$1; shift
  has sleep || { "$@"; return; }
  (
    # Not TERM, which mksh loses when it comes right after the fork.
    trap 'kill -KILL $!; wait; exit' USR1
    seconds=0 beats=0 now= before=
    # After quick work, mksh may leave the sleep running and ksh93 may wait for it. So it is short, and holds no pipe.
    while sleep 1 >/dev/null 3>&- 4>&- & wait $!; do
      [ $((seconds += 1)) -ge "$HEARTBEAT" ] || continue
      seconds=0
      if [ -n "$tree" ] && has du; then
        now=$(du -s "$tree")
      # After this many heartbeats from work that cannot show progress, the timeout applies again.
      elif [ $beats -lt 240 ]; then
        now=$((beats += 1))
      fi
      [ "$now" = "$before" ] || echo
      before=$now
    done
  ) 2>/dev/null &
  ticker=$!
  "$@"
  work_status=$?
  { kill -USR1 $ticker; wait $ticker; } 2>/dev/null
  return $work_status
}

# Runs a command that shows no progress however well it goes, such as a sync.
# Takes:  COMMAND...
# Prints: the command's output, and an empty line for each HEARTBEAT
with_heartbeat() {
  with_progress '' "$@"
}

# Runs a command that goes through some bytes, with a heartbeat if they are more than 4 MB.
# Takes: BYTES COMMAND...
with_heartbeat_if_large() {
  if [ "$1" -gt 4194304 ]; then
    shift; with_heartbeat "$@"
  else
    shift; "$@"
  fi
}

# Runs a command with the lines of a text as its last arguments.
# Takes: TEXT COMMAND...
with_lines() {
  lines=$1; shift
  IFS=$NL; set -- "$@" $lines; unset IFS
  "$@"
}
