# Changes to single entries. Each looks at the result, since a tool may report a success and do nothing.

# Makes a folder. WITHHELD repeats the umask for chmod, such as g-w,o-rwx, since a default ACL overrides a umask.
# Takes: PATH UMASK [WITHHELD]
make_folder() {
  ! exists "$1" || fail 'File exists'
  umask "$2"
  mkdir "$1" || exit
  [ -d "$1" ] || fail_unproven mkdir
  # FAT refuses it.
  [ -z "$3" ] || chmod "$3" "$1" 2>/dev/null || :
}

# Removes empty folders, in the order given.
# Takes: FOLDER...
remove_folders() {
  rmdir "$@" || exit
  for folder; do
    [ ! -d "$folder" ] || fail_unproven rmdir
  done
}

# Removes entries that are no folders, and passes over those that are missing.
# Takes: PATH...
remove_files() {
  rm -f "$@" || exit
  for file; do
    ! exists "$file" || fail_unproven rm
  done
}

# Removes one entry that is no folder.
# Takes: PATH
remove_file() {
  must_exist "$1"
  [ -L "$1" ] || [ ! -d "$1" ] || fail 'Is a directory'
  remove_files "$1"
}

# Makes a symbolic link.
# Takes: TARGET PATH
make_link() {
  ! exists "$2" || fail 'File exists'
  ln -s -- "$1" "$2" || exit
  [ -L "$2" ] || fail_unproven ln
}

# Sets the mode of what a path leads to.
# Takes: PATH MODE
set_permissions() {
  chmod "$2" "$1"
}

# Sets the owner and the group of what a path leads to.
# Takes: PATH UID GID
set_owner() {
  chown "$2:$3" "$1"
}

# Runs chmod or chown on many entries of one folder, whose path has no link in it. It passes over what has gone, or has
# become a link, since it was listed. It works from inside the folder, so no link that replaces the folder is followed.
# Takes: COMMAND FOLDER PATH...
change_listed() {
  change_command=$1
  cd_resolved "$2" 2>/dev/null || return 0
  [ "$PWD" = "$2" ] || fail 'changed since it was read'
  shift 2
  for entry; do
    shift
    entry=./${entry##*/}
    [ -L "$entry" ] || [ ! -e "$entry" ] || set -- "$@" "$entry"
  done
  [ $# = 0 ] || $change_command "$@"
}

# Sets the times of what a path leads to. They are in UTC, in the form of touch -t.
# Takes: PATH ACCESSED MODIFIED
set_times() {
  [ -e "$1" ] || ls -Ld "$1" >/dev/null || exit
  export TZ=UTC0
  # Some file systems ignore a change of one time alone, so the time that matters is first set as both.
  touch_at "$3" "$1"
  # The -a of an early uutils sets the other time to the present.
  [ "$2" = "$3" ] || ! has atime || has uutils || touch_at "$2" -a "$1"
}

# Runs touch with a time, or ends the request. Android 7 calls a time with seconds bad, and gets the minute.
# Takes: TIME [OPTION] PATH
touch_at() {
  stamp=$1; shift
  said=$(touch -c -t "$stamp" "$@" 2>&1) && return
  case $said in
    'touch: bad '*) touch -c -t "${stamp%.*}" "$@" || exit ;;
    *) fail "$said" ;;
  esac
}
