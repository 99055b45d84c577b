# Noticing changes, for engines/shell/shell-watch.ts. A target is a path after one letter: e if the entries of that
# folder count too, and p otherwise.
. ./content.sh

# Describes groups of targets. A few programs serve a group, however large.
# Takes:  COUNT TARGET... [COUNT TARGET...]...
# Prints: for each group a text that changes when any of its targets does, and a NUL
fingerprints() {
  while [ $# -gt 0 ]; do
    for wanted in paths entries; do print_group $wanted "$@"; done 2>&1 |
      { md5sum || sha1sum || sha256sum || cksum || cat; } 2>/dev/null
    printf '\0'
    shift $(($1 + 1))
  done
}

# Describes the paths of the first COUNT targets, or their entries.
# Takes:  "paths" or "entries", and then COUNT TARGET...
# Prints: the same as print_states
print_group() {
  part=$1 count=$2 left=$2; shift 2
  for watched; do
    # The loop has its own copy of the arguments, which frees them to collect the paths.
    [ $left != "$count" ] || set --
    [ $((left -= 1)) -ge 0 ] || break
    top=${watched#?}
    if [ "$part" = paths ]; then
      set -- "$@" "$top"
    elif [ "$watched" = "e$top" ] && ! leads_to_frozen "$top"; then
      set +f; set -- "$@" "$top"/* "$top"/.[!.]* "$top"/..?*; set -f
    fi
  done
  if [ "$part" = paths ]; then
    in_batches 'print_states -L' "$@"
  else
    in_batches 'print_states --' "$@"
  fi
}

# Describes paths, following links with -L.
# Takes:  -L or --, and then PATH...
# Prints: text that is only ever compared, so the tools' complaints belong in it too
print_states() {
  if [ -n "$FROZEN" ]; then
    option=$1; shift
    for entry; do
      shift
      is_frozen "$entry" || { [ $option = -L ] && leads_to_frozen "$entry"; } || set -- "$@" "$entry"
    done
    set -- $option "$@"
  fi
  if has stat; then
    TZ=UTC0 stat -c '%n %f %s %i %Z %y' "$@"
  else
    long_ls "$@"
  fi
}

# Computes the digest of a regular file.
# Takes:  FILE
# Prints: the MD5, as a line
content_digest() {
  [ -f "$1" ] || fail 'No such file'
  take_digest <"$1" && echo "$digest"
}

# Becomes inotifywait for those of the paths that may be read.
# Takes:  PATH...
# Prints: its messages, and for each event "EVENTS PATH/./" as a line
notify_changes() {
  for entry; do
    shift
    [ ! -r "$entry" ] || set -- "$@" "$entry"
  done
  exec inotifywait -m -e modify,attrib,move,create,delete,delete_self,move_self --format '%e %w%f/./' "$@" 2>&1
}
