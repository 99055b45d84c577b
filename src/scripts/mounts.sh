# The device's mounts, and those that block every process that looks at them. See engines/shell/frozen-mounts.ts.
. ./loop.sh

# Reads Linux's table of mounts once, since mounts come and go. It has no size to check, so the shell counts its lines.
# Prints: the number of lines, and then the lines
read_mount_table() {
  [ -r /proc/self/mountinfo ] || { echo 0; return; }
  count=0 table=
  while read -r line; do
    count=$((count + 1)) table=$table$line$NL
  done </proc/self/mountinfo || exit
  printf '%s\n%s' $count "$table"
}

# Looks at each folder for a second, and then ends the attempts that are stuck.
# Takes:  FOLDER...
# Prints: the index of each folder that has answered, one on each line
test_mounts() {
  number=0 testers=
  for point; do
    { [ -e "$point/." ]; echo $number; } 2>/dev/null &
    number=$((number + 1)) testers="$testers $!"
  done
  sleep 1 || exit
  kill -KILL $testers 2>/dev/null
  return 0
}

# Succeeds if the path, by its text, is in a frozen mount.
# Takes: PATH
is_frozen() {
  [ -n "$FROZEN" ] || return
  case $1 in
    /*) upper=$1 ;;
    *) upper=${PWD%/}/${1#./} ;;
  esac
  while [ -n "$upper" ]; do
    case $NL$FROZEN$NL in *"$NL$upper$NL"*) return 0 ;; esac
    upper=${upper%/*}
  done
  return 1
}

# Succeeds if looking at what the path leads to would block.
# Takes: PATH
leads_to_frozen() {
  [ -n "$FROZEN" ] || return
  ! is_frozen "$1" || return 0
  [ -L "$1" ] && has readlink && target=$(readlink "$1") || return
  case $target in
    /*) ;;
    *)
      holder=$(cd_resolved "${1%/*}/" && pwd) || return
      while [ "${target#../}" != "$target" ]; do
        holder=${holder%/*} target=${target#../}
      done
      target=${holder%/}/$target
      ;;
  esac
  is_frozen "$target"
}
