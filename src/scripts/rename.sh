# Renaming through mv, which copies and deletes wherever the system refuses to rename. It is only run where that cannot
# happen.
. ./trees.sh

# Renames an entry. Left to itself, mv would also move it into a folder.
# Takes: FROM TO [OVERWRITE] [FREE_NAME]. OVERWRITE is any word or empty. Between two folders, FREE_NAME must be a name
#        that neither holds
rename_entry() {
  must_exist "$1"
  must_have_folder "$2"
  replaces=
  if exists "$2"; then
    [ -n "$3" ] || fail 'File exists'
    [ -L "$2" ] || [ ! -d "$2" ] || fail 'Is a directory'
    # mv looks through a link, and is misled by a folder or a loop behind it.
    [ ! -L "$2" ] || [ -f "$2" ] || fail 'Operation not supported'
    replaces=1
  fi
  if [ "${1%/*}" != "${2%/*}" ]; then
    must_be_outside "$1" "$2"
    must_share_volume "${1%/*}" "${2%/*}" "$4"
  fi
  [ -L "$1" ] || [ ! -d "$1" ] || must_be_in_one_layer "$1"
  mv -f "$1" "$2" || exit
  # A program may make a new file under the old name at once, as with a log.
  ! exists "$1" || { [ -z "$replaces" ] && exists "$2"; } || fail_unproven mv
}

# Gives a finished copy its name within its folder, and puts that name on storage.
# Takes:  FROM TO [VOLUME]. With VOLUME, which is any word, the whole volume is synced first
# Prints: heartbeats
rename_synced() {
  [ -z "$3" ] || sync_volume "${2%/*}/"
  rename_entry "$1" "$2"
  sync_folder "${2%/*}/"
}

# Fails if TO would lie inside the folder FROM.
# Takes: FROM TO
must_be_outside() {
  # The dots keep a newline at the end of a name.
  [ ! -L "$1" ] && outer=$(cd_resolved "$1" 2>/dev/null && printf %s/. "${PWD%/}") || return 0
  case $(cd_resolved "${2%/*}/" && printf %s/. "$PWD") in "${outer%.}"*) fail 'into itself' ;; esac
}

# Fails unless the system can rename from one folder to the other.
# Takes: FOLDER FOLDER FREE_NAME
must_share_volume() {
  [ "$(volume_of "$1" 2>/dev/null)" = "$(volume_of "$2" 2>/dev/null)" ] || fail 'Cross-device link'
  # Linux renames only within one mount, also where two show the same file system, as a container's volumes do.
  set -- "$@" $({ (mount_of "$1"); mount_of "$2"; } 2>/dev/null)
  [ $# != 5 ] || [ "$4" = "$5" ] || fail 'Cross-device link'
  # Project quotas and pooled disks draw borders within one mount. A hard link meets the same ones.
  { true >"$1/$3"; } 2>/dev/null || return 0
  said=$(ln "$1/$3" "$2/$3" 2>&1)
  rm -f "$1/$3" "$2/$3" 2>/dev/null
  case $said in *[Cc]'ross-device link') fail 'Cross-device link' ;; esac
}

# Fails for a folder that an overlay cannot rename: one with a part in a lower layer, as every folder of a container's
# image has.
# Takes: FOLDER
must_be_in_one_layer() {
  case ${1##*/} in .devicefs-*.tmp*) return 0 ;; esac
  case $(type_of_mount "${1%/*}" 2>/dev/null) in
    # Touching such a folder gives it a part in the upper layer too, and it then counts one link.
    overlay*) { touch -c -a "$1" || touch -c "$1"; } 2>/dev/null && inspect "$1" && [ "$links" != 1 ] ;;
    aufs | fuse.*overlay* | fuse.unionfs*) false ;;
  esac || fail 'Cross-device link'
}

# Identifies the file system that holds a folder.
# Takes:  FOLDER
# Prints: a word for it
volume_of() {
  if has stat; then
    stat -c %d "$1/."
  else
    set -- $(df -P "$1/.")
    shift $(($# - 1))
    echo "$1"
  fi
}

# Identifies the mount that holds a folder.
# Takes:  FOLDER
# Prints: its id, or nothing where Linux does not tell
mount_of() {
  {
    while read -r key id; do
      [ "$key" != mnt_id: ] || echo "$id"
    done </proc/self/fdinfo/5
  } 5<"$1/."
}

# Finds the type of the file system that holds a folder.
# Takes:  FOLDER
# Prints: the type, such as "overlay", or nothing
type_of_mount() {
  mount=$(mount_of "$1")
  if [ -z "$mount" ]; then
    case $(stat -f -c %t "$1/.") in
      794c76*) echo overlay ;;
      61756673) echo aufs ;;
    esac
    return
  fi
  while read -r number rest; do
    [ "$number" = "$mount" ] || continue
    rest=${rest#* - }
    echo "${rest%% *}"
    return
  done </proc/self/mountinfo
}
