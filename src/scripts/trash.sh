# Putting many regular files in a trash with few processes, for engines/shell/shell-trash.ts. No path holds a line feed.
. ./trees.sh

# Moves regular files into a prepared trash, and syncs it. A file that cannot simply be renamed there is left where it is.
# Takes:  TRASH FREE_NAME [FILE NAME OTHER_NAME INFO]... No folder holds FREE_NAME. INFO is the text of the info file,
#         without its last line feed
# Prints: heartbeats, and then the name in the trash of each file that has moved, one on each line
trash_files() {
  trash=$1 free_name=$2 moves= unused= near=$NL far=$NL; shift 2
  umask 077
  while [ $# -gt 0 ]; do
    if [ -f "$1" ] && [ ! -L "$1" ] && can_rename_from "${1%/*}"; then
      reserve_name "$1" "$2" "$4" || reserve_name "$1" "$3" "$4"
    fi 2>/dev/null
    shift 4
  done
  IFS=$NL; set -- $moves; unset IFS
  with_heartbeat place_files 'mv -f' "$trash/files" "$@" 2>/dev/null

  arrived=
  while [ $# -gt 0 ]; do
    if ! exists "$trash/files/$2"; then
      unused=$unused$trash/info/$2.trashinfo$NL
    elif ! exists "$1"; then
      arrived=$arrived$2$NL
    fi
    shift 2
  done
  IFS=$NL; set -- $unused; unset IFS
  [ $# = 0 ] || rm -f "$@"
  sync_volume "$trash"
  printf %s "$arrived"
}

# Succeeds if mv would rename, and not copy, from a folder into the trash. Each folder is tried once.
# Takes:  FOLDER
# Reads:  trash, free_name
# Sets:   near, far, the folders that have passed and failed, one on each line
# Prints: heartbeats
can_rename_from() {
  case $near in *"$NL$1/$NL"*) return 0 ;; esac
  case $far in *"$NL$1/$NL"*) return 1 ;; esac
  echo
  if [ -w "$1/" ] && (must_share_volume "$1" "$trash/files" "$free_name"); then
    near=$near$1/$NL
  else
    far=$far$1/$NL
    return 1
  fi
}

# Claims a name in the trash by making its info file, which fails if another program has made it first.
# Takes: FILE NAME INFO
# Reads: trash
# Sets:  moves, each file and then its name, one on each line
#        unused, the info files to remove, one on each line
reserve_name() {
  info_file=$trash/info/$2.trashinfo
  ! exists "$trash/files/$2" && ! exists "$info_file" || return
  set -C
  true >"$info_file" || { set +C; return 1; }
  set +C
  if echo "$3" >>"$info_file"; then moves=$moves$1$NL$2$NL; else unused=$unused$info_file$NL; fi
}

# Copies those of the files that are regular and may be read into a new, private folder, and puts the copies on storage.
# Takes:  FOLDER [FILE NAME]...
# Prints: heartbeats, and then a line for each file and each copy: its raw mode in hex, its group, its size and its path
copy_files() {
  folder=$1 wanted= originals= copies= keeping=-a; shift
  mkdir -m 700 "$folder" || exit
  # Only GNU cp takes off an ACL that a copy inherits.
  has cpattrs || { keeping=-p; ! inherits_acl "$folder/trial" false; } || fail 'Operation not supported'
  while [ $# -gt 0 ]; do
    if [ -f "$1" ] && [ ! -L "$1" ] && [ -r "$1" ]; then
      wanted=$wanted$1$NL$2$NL originals=$originals$1$NL copies=$copies$folder/$2$NL
    fi
    shift 2
  done
  [ -n "$wanted" ] || return 0
  IFS=$NL; set -- $wanted; unset IFS
  with_progress "$folder" place_files "cp $keeping" "$folder" "$@" || exit

  sync_each=
  sync_volume "$folder"
  IFS=$NL; set -- $copies; unset IFS
  [ -z "$sync_each" ] || with_heartbeat sync_file "$@" || exit
  IFS=$NL; set -- $originals "$@"; unset IFS
  stat -c '%f %g %s %n' "$@"
}

# Moves or copies files into a folder. One process serves all those that keep their names. It fails if any process does.
# Takes: COMMAND FOLDER [FILE NAME]... The command is split at spaces.
place_files() {
  place_command=$1 place_folder=$2 place_status=0 together=; shift 2
  while [ $# -gt 0 ]; do
    if [ "${1##*/}" = "$2" ]; then
      together=$together$1$NL
    else
      $place_command "$1" "$place_folder/$2" || place_status=1
    fi
    shift 2
  done
  IFS=$NL; set -- $together; unset IFS
  [ $# = 0 ] || $place_command "$@" "$place_folder/" || place_status=1
  return $place_status
}
