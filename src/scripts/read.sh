# Reading a whole file in one request, and computing digests so that content need not be sent to be compared.
. ./content.sh

# Describes a file and, if it is regular and small enough, reads it. Of a file that is longer than it claims, it prints
# one byte more than MOST_BYTES.
# Takes:  PATH MOST_BYTES OPTION...
#           gzip        compress the content if a sample shrinks
#           known, md5  the size and the digest of a start that need not be sent
# Prints: the file's records. Then, with content, "=/.//", t for the tail or w for the whole file, z for gzip or p for
#         plain, and the content
read_file() {
  file=$1 most=$2 gzip= known= md5=; shift 2
  take_options "$@"
  describe "$file"
  [ -f "$file" ] || return 0
  inspect "$file"
  first_inode=$inode start=0 extent=w
  if [ -n "$md5" ] && [ "$bytes" -ge "$known" ] && [ "$bytes" -le $((known + most)) ]; then
    with_heartbeat_if_large "$known" starts_with "$file" "$known" "$md5" && start=$known extent=t
  fi
  [ "$bytes" -le $((start + most)) ] || return 0
  set -- "$file" $start $((most + 1)) $((start + 1))
  # Less content is not worth a further process, as with maxPlainBytes for uploads.
  if [ -n "$gzip" ] && [ $((bytes - start)) -gt 32768 ] && shrinks "$file"; then
    printf '=/.//%sz' $extent
    print_part "$@" <"$file" | gzip
  else
    printf '=/.//%sp' $extent
    if has head || has dd; then print_part "$@"; else cat; fi <"$file" || exit
  fi
  [ $start = 0 ] || must_have_inode "$file" "$first_inode"
}

# Succeeds if gzip is worth its time for the start of a file. engines/shell/compression.ts judges uploads alike.
# Takes: FILE
shrinks() {
  [ $(head -c 8192 <"$1" | gzip | wc -c) -lt 6963 ] 2>/dev/null
}

# Succeeds if the start of a file has the digest.
# Takes: FILE LENGTH MD5
starts_with() {
  case $(head -c "$2" <"$1" | md5sum) in
    "$3 "*) ;;
    *) false ;;
  esac
}

# Fails if a name has come to mean another file.
# Takes: FILE INODE
must_have_inode() {
  inspect "$1"
  [ "$inode" = "$2" ] || fail 'The file was replaced while it was being read'
}

# Computes the digest of a part of a file.
# Takes:  FILE OFFSET LENGTH NEXT_OFFSET
# Prints: the MD5, as a line
digest_part() {
  print_part "$@" <"$1" | { take_digest && echo "$digest"; }
}

# Computes the digest of a part of a file that may be large.
# Takes:  FILE OFFSET LENGTH NEXT_OFFSET
# Prints: heartbeats, and the MD5 as a line
print_part_digest() {
  with_heartbeat digest_part "$@"
}

# Computes the digests of those names that are regular files.
# Takes:  FOLDER GZIP ./NAME... GZIP is any word, or empty for no compression.
# Prints: heartbeats, then md5sum's lines, and a dot as the proof that they are whole
print_digests() {
  enter_folder "$1"
  gzip=$2 is_first=1; shift 2
  for file; do
    [ -z "$is_first" ] || { is_first=; set --; }
    [ ! -f "$file" ] || set -- "$@" "$file"
  done
  # The digests are printed at the end, so that no heartbeat falls into a line.
  with_heartbeat take_digests "$@"
  # A killed md5sum may have cut its last name short.
  [ $? -lt 2 ] || digests=
  unset GZIP
  if [ -n "$gzip" ]; then printf '%s\n.\n' "$digests" | gzip; else printf '%s\n.\n' "$digests"; fi
}

# Runs md5sum on files.
# Takes: FILE...
# Sets:  digests, its output
take_digests() {
  digests=$(md5sum "$@" 2>/dev/null </dev/null)
}
