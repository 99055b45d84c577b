# The save of files/save, run on the device, for engines/shell/shell-save.ts. The new content is staged in a file of its
# own, and the old is only touched once that is whole, so a lost connection cannot tear even a write in place.
#
# Every save takes PATH OPTION... -- SPARE_FOLDER... A spare folder holds the staged file or the backup if the file's
# own folder will not do. The options, and what the steps find out, are the variables that this file and in-place.sh
# share:
#
#   size           the bytes of the new content
#   temporary      the name of the staged file
#   backup_name    the name of the old content during a write in place
#   expected       the digests that the old content may have, if it is to be checked
#   new_mode       the mode of a file that the save creates, if not the usual one
#   no_create      the file must exist
#   no_overwrite   the file must not exist
#   in_place       the file keeps its inode. A step sets this when it finds that a rename would lose something
#   link_free_below  a folder below which no link is followed
#
#   file           PATH, with the links at its end followed
#   hops           the number of those links
#   is_new         the file does not exist
#   is_running     the file is a running program, which can be replaced but not written
#   is_guarded     the file is another user's in a sticky folder, which can be replaced but not written
#   staged         the path of the staged file
#   staged_owner   its UID:GID
. ./content.sh

# Saves the content that comes with the request. It reads that input itself, which spares the loop two processes.
# Takes:  PATH OPTION... -- SPARE_FOLDER...
# Prints: the same as commit_staged
save_file() {
  save_with fill_from_input "$@"
}

# Saves content that comes as differences, compressed or both. If the result has another digest than it should, it
# fails with "not supported" and has changed nothing.
# Takes:  the same as save_file, with these further options
#           input_size  the bytes of the input
#           gzip        the input is compressed
#           parts       the parts of the content, as for assemble
#           md5         the digest of the content
# Prints: heartbeats, and the same as commit_staged
save_reduced() {
  save_with fill_from_parts "$@"
}

# Saves in one request. It reads all the input even when it fails, or the loop would take the rest for requests.
# Takes:  FILLER PATH OPTION... -- SPARE_FOLDER... FILLER is the function that fills the staged file.
# Prints: the same as commit_staged
save_with() {
  filler=$1 is_received=; shift
  take_save_options "$@"
  shift $((option_count + 1))
  trap clean_up_save EXIT
  find_target
  stage "$@"
  $filler
  exec </dev/null
  commit_staged "$@"
}

# Drains the input of a save that has failed, and removes its staged file.
# Reads: is_received, input_size, size, staged
clean_up_save() {
  [ -n "$is_received" ] || receive "${input_size:-$size}" >/dev/null 2>&1
  [ -z "$staged" ] || rm -f "$staged"
}

# Starts a save whose content the client uploads in pieces.
# Takes:  PATH OPTION... -- SPARE_FOLDER...
# Prints: IN_PLACE/STAGED_OWNER/STAGED
begin_save() {
  take_save_options "$@"
  shift $((option_count + 1))
  find_target
  stage "$@"
  printf %s "$in_place/$staged_owner/$staged"
}

# Ends a save after its upload, perhaps on another connection.
# Takes:  PATH OPTION... -- SPARE_FOLDER... The options include the three values that begin_save has printed.
# Prints: the same as commit_staged
finish_save() {
  take_save_options "$@"
  shift $((option_count + 1))
  trap 'rm -f "$staged"' EXIT
  find_target
  commit_staged "$@"
}

# Reads the arguments of a save.
# Takes: PATH OPTION... -- SPARE_FOLDER...
# Sets:  file, size, temporary, backup_name, expected, new_mode, no_create, no_overwrite, in_place, staged, staged_owner
#        input_size, gzip, parts, md5, link_free_below, option_count
take_save_options() {
  file=$1; shift
  size= temporary= backup_name= expected= new_mode= no_create= no_overwrite= in_place= staged= staged_owner=
  input_size= gzip= parts= md5= link_free_below=
  take_options "$@"
}

# Follows links to the real file, and fails unless it may be written.
# Reads: no_create, no_overwrite, link_free_below
# Sets:  file, hops, is_new, is_running, is_guarded
find_target() {
  hops=0 is_new= is_running= is_guarded=
  must_be_link_free "$link_free_below" "$file"
  if [ -n "$no_overwrite" ] && exists "$file"; then
    [ ! -d "$file" ] || fail 'Is a directory'
    fail 'File exists'
  fi
  while [ -L "$file" ]; do
    has readlink || fail 'Operation not supported'
    # This is the limit of Linux, and of maxHops in engines/links.ts.
    [ $((hops += 1)) -le 40 ] || fail 'Too many levels of symbolic links'
    text=$(readlink "$file" && echo .) || exit
    case $text in
      *"$NL.") text=${text%??} ;;
      *) fail_unproven readlink ;;
    esac
    case $text in
      /*) file=$text ;;
      *) file=${file%/*}/$text ;;
    esac
  done
  case $file in
    /dev/shm/*) ;;
    /proc/* | /sys/* | /dev/*) fail 'Operation not supported' ;;
  esac
  if [ ! -e "$file" ]; then
    said=$(ls -d "$file" 2>&1)
    case $said in
      *'No such file or directory') [ -z "$no_create" ] ;;
      *) false ;;
    esac || fail "$said"
    must_have_folder "$file"
    is_new=1
    return
  fi
  [ ! -d "$file" ] || fail 'Is a directory'
  [ -f "$file" ] || fail 'Operation not supported'
  # A rename would get round a read-only file. Opening it asks the kernel, which knows ACLs and mounts.
  true 2>/dev/null >>"$file" && return
  said=$({ true >>"$file"; } 2>&1)
  case $said in
    *[Tt]'ext file busy'*) [ -w "$file" ] && is_running=1 ;;
    # With fs.protected_regular, a shell can open no file of another user in a folder such as /tmp, even as root.
    *[Pp]'ermission denied'*) [ -k "${file%/*}/" ] && [ -w "$file" ] && is_guarded=1 ;;
    *) false ;;
  esac || fail "$said"
}

# Makes the empty staged file. For a file that exists, it is closed to others until the commit.
# Takes: SPARE_FOLDER...
# Reads: file, is_new, temporary, new_mode
# Sets:  staged, staged_owner, in_place
stage() {
  set -C
  staged=${file%/*}/$temporary
  [ -n "$is_new" ] && [ -z "$new_mode" ] || umask 077
  if [ -n "$is_new" ]; then
    true >"$staged" || exit
    # chmod fails on a file system without modes, such as FAT.
    [ -z "$new_mode" ] || chmod "$new_mode" "$staged" 2>/dev/null
    set +C
    return 0
  fi
  for folder in "${file%/*}" "$@"; do
    staged=${folder%/}/$temporary
    if { true >"$staged"; } 2>/dev/null; then
      has_bsd_acl "$staged" || break
      rm -f "$staged"
    fi
    staged= in_place=1
  done
  [ -n "$staged" ] || fail 'Operation not supported'
  set +C
  # The group is set before GNU cp copies the mode. Otherwise a member of the wrong group could open the staged file
  # now, and read the content later.
  if [ -z "$in_place" ] && has cpattrs && ! { [ -G "$file" ] && [ -G "$staged" ]; }; then
    chgrp --reference="$file" "$staged" 2>/dev/null || in_place=1
  fi
  # If the ACLs and extended attributes cannot be copied, the file is written in place. The subshell keeps that failure
  # from ending the save. It costs a process, so it is skipped where the device has no tool for them.
  if [ -z "$in_place" ] && { shows_acls || has getfattr; }; then
    { (copy_attributes "$file" "$staged") || in_place=1; chmod 600 "$staged"; } 2>/dev/null
  fi
  protect "$staged" "$file"
  staged_owner=$owner
}

# Fills the staged file with the input.
# Reads: staged, size
# Sets:  is_received
fill_from_input() {
  { is_received=1; receive "$size"; } >>"$staged" || exit
}

# Fills the staged file from the input and from the old content.
# Reads: file, staged, size, input_size, gzip, parts, md5
# Sets:  is_received
fill_from_parts() {
  is_received=1
  with_heartbeat_if_large "$size" assemble_staged || fail 'Operation not supported'
}

# Does the work of fill_from_parts, and succeeds only if the result has the right digest.
# Reads: file, staged, input_size, gzip, parts, md5
assemble_staged() {
  (
    fork
    receive "$input_size" |
      if [ -n "$gzip" ]; then gzip -dc | assemble "$file" "$parts"; else assemble "$file" "$parts"; fi >>"$staged"
    wait
    take_digest <"$staged" && [ "$digest" = "$md5" ]
  ) 2>/dev/null
}

# Puts content together. In PARTS, OFFSET:LENGTH is a stretch of the file, and :LENGTH the next bytes of standard input.
# Takes:  FILE PARTS
# Prints: the parts in turn
assemble() {
  for part in $2; do
    offset=${part%:*} part_bytes=${part#*:}
    if [ -z "$offset" ]; then
      count_exactly "$part_bytes"
      dd $counted
    else
      print_part "$1" "$offset" "$part_bytes" $((offset + 1)) <"$1"
    fi
  done
}

# Syncs the staged file, and then creates or replaces the real file with it.
# Takes:  SPARE_FOLDER...
# Reads:  file, hops, is_new, is_running, is_guarded, staged, staged_owner, size, backup_name, expected, no_overwrite
#         in_place
# Prints: the file's records, then one digit that is not 0 if it is new, one that is not 0 if a link led to it, and
#         the mode that it has lost or else 0000
commit_staged() {
  lost_mode=
  sync_file "$staged" || exit
  if [ -n "$is_new" ]; then
    must_have_size "$staged" "$size"
    [ -z "$no_overwrite" ] || ! exists "$file" || fail 'File exists'
    mv -f "$staged" "$file" || exit
    [ ! -e "$staged" ] || fail_unproven mv
  else
    replace_content "$@"
  fi
  trap - EXIT
  if has syncfile; then
    sync "${file%/*}/" 2>/dev/null &
  elif has uutils && [ -r "${file%/*}/" ]; then
    sync_file "${file%/*}/" 2>/dev/null &
  fi
  describe "$file"
  wait
  printf '%.1s%.1s%s' "${is_new:-0}" $hops "${lost_mode:-0000}"
}

# Renames the staged file over the old one if that keeps all but the content, and writes in place otherwise.
# Takes: SPARE_FOLDER...
# Reads: file, is_running, is_guarded, staged, staged_owner, size, backup_name, expected
# Sets:  in_place, lost_mode
replace_content() {
  inspect "$file"
  mode_of_flags "$flags"
  old_flags=$flags old_owner=$owner
  [ -z "$in_place" ] && [ "$links" = 1 ] && rule_out_acls &&
    # A running program cannot be written in place.
    { [ -n "$is_running" ] || ! is_mounted_elsewhere "$file"; } &&
    { [ "$staged_owner" = "$old_owner" ] || chown "$old_owner" "$staged"; } 2>/dev/null || in_place=1
  # A failed chmod is caught below, where the modes are compared. On a file system without modes they match anyway.
  [ -n "$in_place" ] || chmod "$mode" "$staged" 2>/dev/null
  if [ -n "$expected" ]; then
    take_digest <"$file" || exit
    case " $expected " in
      *" $digest "*) ;;
      *) fail 'changed since it was read' ;;
    esac
  fi
  must_have_size "$staged" "$size"
  # If rule_out_acls has narrowed the mode and the staged file has got it, the comparison below expects that mode.
  [ -z "$lost_mode" ] || (wanted=$mode; mode_of_flags "$flags"; [ "$mode" != "$wanted" ]) || old_flags=$flags
  [ -n "$in_place" ] || [ "$flags $owner" != "$old_flags $old_owner" ] || mv -f "$staged" "$file" 2>/dev/null
  [ -e "$staged" ] || return 0
  [ -z "$is_guarded" ] || fail 'Operation not supported'
  case $old_flags in
    *[sS]*) write_in_place "$mode" "$@" ;;
    *) write_in_place '' "$@" ;;
  esac
  rm -f "$staged"
}

# Fails unless a file is whole.
# Takes: FILE SIZE
# Sets:  flags, owner
must_have_size() {
  inspect "$1"
  [ "$bytes" = "$2" ] || fail_short "$1"
}

# Reads the flags of ls, such as -rwxr-xr-x.
# Takes: FLAGS
# Sets:  mode, in four octal digits
mode_of_flags() {
  rest=${1#?} bits=0
  for bit in 256 128 64 32 16 8 4 2 1; do
    case $rest in [rwxst]*) bits=$((bits + bit)) ;; esac
    case $rest in [sStT]*) bits=$((bits + (bit == 64 ? 2048 : bit == 8 ? 1024 : 512))) ;; esac
    rest=${rest#?}
  done
  mode=$((bits / 512))$((bits / 64 % 8))$((bits / 8 % 8))$((bits % 8))
}

# Succeeds if the file can be replaced without the risk that losing an unseen ACL gives somebody access. If there is
# that risk and the file cannot be written in place either, it succeeds too, and leaves group and others only the rights
# that they share, as levelledMode in engines/acls.ts does.
# Reads: is_running, is_guarded
# Sets:  mode, lost_mode
rule_out_acls() {
  case $mode in *00 | *11 | *22 | *33 | *44 | *55 | *66 | *77) return 0 ;; esac
  shows_acls && return
  [ -n "$is_running$is_guarded" ] || return
  lost_mode=$mode last_two=${mode#??}
  common=$((${last_two%?} & ${last_two#?}))
  mode=${mode%??}$common$common
}

# Succeeds if one of the files may be bind-mounted, as into a container, which would keep the old inode after a rename.
# It compares only base names, since a false match merely causes a write in place. A /proc that is mounted with hidepid
# hides the mounts of other users' processes.
# Takes: FILE...
is_mounted_elsewhere() {
  has grep || return
  patterns= seen=' '
  for name; do
    name=/${name##*/}
    # mountinfo escapes spaces, tabs, backslashes and line feeds, so only the part of the name after the last of those
    # is searched for. The brackets hold the first three.
    name=${name##*[ 	\\]}
    patterns="$patterns$NL-e$NL${name##*"$NL"} /"
  done
  set +f; set -- /proc/[0-9]*/mountinfo; set -f
  if [ $# -gt 50 ]; then
    # Processes in one mount namespace have the same first mount id, so only one table is searched for each id.
    IFS=$NL; set -- $(grep -s -m 1 -o '^[0-9]* ' "$@"); unset IFS
    is_first=1
    for table; do
      [ -z "$is_first" ] || { is_first=; set --; }
      case $seen in
        *" ${table#*:}"*) ;;
        *) seen=$seen${table#*:}; set -- "$@" "${table%:*}" ;;
      esac
    done
  fi
  IFS=$NL; set -- $patterns "$@"; unset IFS
  grep -qsF "$@" /dev/null
}
