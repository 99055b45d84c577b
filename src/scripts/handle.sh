# The requests of an open file, for engines/shell/shell-handle.ts. Each opens the file anew.
. ./content.sh

# Checks that a file can be opened, and creates or empties it.
# Takes:  PATH ACCESS OPTION... ACCESS is read, write or readWrite.
#           create    "new" or "ifMissing"
#           truncate  empty the file
#           umask     for a file that is created
# Prints: INODE:SIZE, or else "created", a space and, if a umask is given, the flags that the file has got
open_file() {
  file=$1 access=$2 create= truncate= umask=; shift 2
  take_options "$@"
  [ "$create" != new ] || ! exists "$file" || fail 'File exists'
  if [ -n "$create" ] && [ ! -e "$file" ]; then
    must_have_folder "$file"
    [ -z "$umask" ] || umask "$umask"
    [ "$create" != new ] || set -C
    true >"$file" || exit
    flags=
    [ -z "$umask" ] || inspect "$file"
    printf 'created %s' "$flags"
    return
  fi
  inspect "$file"
  [ ! -d "$file" ] || fail 'Is a directory'
  [ "$access" = write ] || true <"$file" || exit
  [ "$access" = read ] || true >>"$file" || exit
  [ -z "$truncate" ] || { true >"$file" && bytes=0; } || exit
  printf %s "$inode:$bytes"
}

# Reads a part of a file. With INODE, it makes sure that the name still means the same file.
# Takes:  FILE OFFSET LENGTH NEXT_OFFSET [INODE]
# Prints: the part
read_at() {
  {
    [ -z "$5" ] || must_have_inode "$1" "$5"
    print_part "$@"
  } <"$1"
}

# Compresses the output of read_at. The pipe hides a failure.
# Takes:  the same as read_at
# Prints: gzip's output
read_compressed() {
  read_at "$@" | gzip
}

# Writes standard input into a file. Unless the file's size proves the write, it is read back.
# Takes: FILE OFFSET LENGTH NEXT_OFFSET OPTION...
#          md5    the digest of the input
#          block  the offset in blocks of 64 kB, if it is a whole number of them
#          end    the size that the file would not have without the last byte of the input
write_at() {
  file=$1 offset=$2 length=$3 next_offset=$4 md5= block= end=; shift 4
  take_options "$@"
  [ -e "$file" ] || fail 'No such file or directory'
  write_input "$file" "$offset" "$block" || exit
  if [ -n "$end" ]; then
    inspect "$file"
    [ "$bytes" != "$end" ] || return 0
    has md5sum || fail_short "$file"
  fi
  [ -r "$file" ] && has md5sum || return 0
  written=$(
    print_part "$file" "$offset" "$length" "$next_offset" <"$file" 2>/dev/null | { take_digest && echo "$digest"; }
  )
  [ "$written" != "$md5" ] || return 0
  # What the kernel makes up does not read back as it was written.
  case $(stat -f -c %T "$file" 2>/dev/null):$file in
    proc:* | sysfs:* | *:/proc/* | *:/sys/*) ;;
    *) fail_short "$file" ;;
  esac
}

# Is write_at for input that is compressed.
# Takes: the same as write_at
write_compressed() {
  gzip -dc | write_at "$@"
}

# Writes standard input at an offset, in the best way that the tools allow.
# Takes: FILE OFFSET [BLOCK], as for write_at
write_input() {
  # Many of the kernel's settings cannot be opened for reading, which the ways without notrunc need.
  has notrunc || case $2:$1 in 0:/sys/* | 0:/proc/sys/*) cat >"$1"; return ;; esac
  if has notrunc && [ -n "$3" ]; then
    dd_into "$1" bs=65536 seek="$3" conv=notrunc
  elif has notrunc && has seek; then
    { dd bs=1 seek="$2" count=0 conv=notrunc </dev/null && cat; } 1<>"$1"
  elif has seek; then
    { dd bs=1 seek="$2" count=0 </dev/null && cat; } 1<>"$1"
  elif inspect "$1" && [ "$bytes" = "$2" ]; then
    cat >>"$1"
  elif has notrunc; then
    dd_into "$1" bs=1 seek="$2" conv=notrunc
  else
    echo 'Writing in the middle of a file needs a dd that can seek' >&2
    exit 127
  fi
}

# Appends standard input to a file.
# Takes:  FILE
# Prints: its size before and after. Both come last, since empty lines are printed while the input arrives
append_input() {
  inspect "$1"
  before=$bytes
  cat >>"$1" || exit
  inspect "$1"
  echo "$before $bytes"
}

# Syncs a file. For a large one the storage may take longer than the timeout.
# Takes:  FILE WRITTEN_BYTES
# Prints: heartbeats
sync_written() {
  with_heartbeat_if_large "$2" sync_file "$1"
}
