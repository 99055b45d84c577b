# Putting many small files into folders that exist, for engines/shell/shell-batches.ts. It keeps the rules of save.sh
# with a few processes for all the files: each is staged, synced, checked and then renamed. Whatever would need another
# way, such as a write in place, fails the request before any file has changed, and the client then saves one by one.
#
# A file is staged under its own name, in a private folder inside its own folder. So one mv serves a whole folder, and
# never crosses a mount. A list of paths is a text with a line for each, so no name here holds a line feed.
. ./batches.sh

# Puts in their places the files of the archive on standard input, in which each is called FOLDER/STAGING/NAME.
# Takes:  TOP OPTION... -- FOLDER/NAME... The files of a folder follow each other, and each FOLDER starts with a dot.
#           staging   the name of the staging folders
#           state     the digest that take_state must find
#           owner     the UID:GID of the files that are replaced. Without it, all the files are new
#           unlocked  the files are replaced although they are read-only
#           gzip      the archive is compressed
#           touch     the files get the present time
#           format    what stat is to print of each placed file
#           link_free_below  a folder below which no link is followed
# Prints: heartbeats, and then a line for each file
put_files() {
  enter_folder "$1"
  top=${1%/} staging= state= owner= unlocked= gzip= touch= format= link_free_below=; shift
  take_options "$@"
  shift $option_count
  list_staged "$@"
  with_lines "$folders" must_be_real_folders
  trap 'with_lines "$stages" rm -rf' EXIT
  make_stages
  extract_archive "$gzip"
  [ -z "$owner" ] || adopt_attributes "$@"
  [ -z "$touch" ] || with_lines "$staged_files" touch -c || exit
  with_lines "$staged_files" sync_files
  must_be_placeable "$@"
  take_state "$@"
  [ "$digest" = "$state" ] || fail 'changed since it was read'
  with_lines "$staged_files" for_each_folder move_up
  with_lines "$stages" rm -rf && with_lines "$stages" must_be_gone rm || exit
  trap - EXIT
  with_lines "$folders" with_heartbeat sync_file || exit
  TZ=UTC0 stat -c "$format" "$@"
}

# Works out where the files are staged.
# Takes: FOLDER/NAME...
# Reads: staging
# Sets:  folders, stages, trials, staged_files
list_staged() {
  folders= stages= trials= staged_files= last=
  for name; do
    folder=${name%/*}
    staged_files=$staged_files$NL$folder/$staging/${name##*/}
    [ "$folder" != "$last" ] || continue
    last=$folder folders=$folders$NL$folder stages=$stages$NL$folder/$staging trials=$trials$NL$folder/$staging/$staging
  done
}

# Fails if one of the folders is reached through a link that may not be followed.
# Takes: FOLDER...
# Reads: top, link_free_below
must_be_real_folders() {
  for real_folder; do
    must_be_link_free "$link_free_below" "$top${real_folder#.}"
  done
}

# Makes the staging folders, and fails where modes alone do not decide who has access.
# Reads: stages, trials
make_stages() {
  umask 077
  with_lines "$stages" mkdir || exit
  with_lines "$trials" must_inherit_nothing
}

# Makes empty files, and fails unless they lack every permission. Under the umask 777, a new file has one only from a
# default ACL or a lack of modes.
# Takes: FREE_PATH...
must_inherit_nothing() {
  umask 777
  for trial; do true >"$trial" || exit; done
  umask 077
  trial_count=$#
  set -- $(stat -c %f "$@")
  [ $# = $trial_count ] || fail_unproven stat
  for raw_mode; do
    [ "$raw_mode" = 8000 ] || fail 'Operation not supported'
  done
}

# Gives the staged files the owner, the ACLs and the extended attributes of those that they replace.
# Takes: FOLDER/NAME...
# Reads: owner, staging, staged_files
adopt_attributes() {
  # A failed chown is caught later, since the digest of take_state covers the owners.
  with_lines "$staged_files" chown "$owner" 2>/dev/null
  if has cpattrs; then
    for_each_folder stage_attributes "$@"
  else
    must_lack_attributes "$@"
  fi
}

# Copies the attributes of one folder's files to their staged successors.
# Takes: FOLDER FILE...
# Reads: staging
stage_attributes() {
  into=$1/$staging/; shift
  copy_attributes "$@" "$into"
}

# Fails unless each name is free or, with an owner, belongs to a file that a rename may replace.
# Takes: FOLDER/NAME...
# Reads: owner, unlocked
must_be_placeable() {
  for wanted; do
    if [ -z "$owner" ]; then
      ! exists "$wanted" || fail 'File exists'
    else
      [ -f "$wanted" ] || fail 'changed since it was read'
      # A rename would get round a read-only file. Opening it asks the kernel, which knows ACLs and mounts.
      [ -n "$unlocked" ] || true >>"$wanted" || exit
    fi
  done
  [ -z "$owner" ] || ! is_mounted_elsewhere "$@" || fail 'Operation not supported'
}

# Computes one digest over the staged files and those that they replace: type, mode, size, hard links, owner and
# content. stateOf in engines/shell/shell-batches.ts computes what it should be.
# Takes: FOLDER/NAME...
# Reads: owner, staged_files
# Sets:  digest
take_state() {
  [ -n "$owner" ] || set --
  digest=$(
    fork
    {
      with_lines "$staged_files" stat -c "%f %s %h${owner:+ %u:%g}" "$@"
      with_lines "$staged_files" md5sum "$@"
    } </dev/null | md5sum
  )
  digest=${digest%% *}
}

# Renames the files of one staging folder into the folder above.
# Takes: STAGING_FOLDER FILE...
move_up() {
  into=${1%/*}/; shift
  mv -f "$@" "$into" && must_be_gone mv "$@"
}

# Fails if a tool has left any of the paths.
# Takes: TOOL PATH...
must_be_gone() {
  tool=$1; shift
  for left; do
    ! exists "$left" || fail_unproven "$tool"
  done
}

# Runs a command for each folder, with that folder and its files as the arguments. It ends the request if one fails.
# Takes: COMMAND FOLDER/NAME...
for_each_folder() {
  folder_action=$1 together= current=; shift
  for member in "$@" /; do
    if [ -n "$together" ] && [ "${member%/*}" != "$current" ]; then
      with_lines "$together" "$folder_action" "$current" || exit
      together=
    fi
    current=${member%/*} together=$together$NL$member
  done
}
