# Moving small files as tar archives, for engines/shell/shell-batches.ts.
. ./common.sh

# Packs those of the names that are regular files and may be read.
# Takes:  FOLDER MOST_BYTES GZIP ./NAME... GZIP is any word, or empty for no compression.
# Prints: the archive, cut at MOST_BYTES before it is compressed
pack_files() {
  enter_folder "$1"
  most=$2 gzip=$3; shift 3
  for name; do
    shift
    [ -L "$name" ] || [ ! -f "$name" ] || [ ! -r "$name" ] || set -- "$@" "$name"
  done
  unset TAR_OPTIONS GZIP
  # tar fills a file that it cannot read to the end with zeros, so any complaint voids the archive.
  {
    said=$(
      fork
      {
        { tar cf - "$@" || echo failed >&2; } | head -c "$most" | if [ -n "$gzip" ]; then gzip; else cat; fi >&4
      } 2>&1
    )
  } 4>&1 && [ -z "$said" ] || fail "$said"
}

# Makes a private folder, and private folders in it. It fails with "not supported" where modes alone do not decide who
# has access.
# Takes: TOP ./NAME...
make_folders() {
  # Under the umask 777, a new entry has a permission only from a default ACL, a setgid parent or a lack of modes.
  (umask 777; mkdir "$1") || exit
  inspect "$1"
  case $flags in
    d---------*) ;;
    *) fail 'Operation not supported' ;;
  esac
  chmod 700 "$1" && enter_folder "$1" || exit
  # toybox's mkdir applies the umask itself, which hides a default ACL. The shell does not.
  (umask 777; true >trial) && inspect trial && rm -f trial && [ ! -e trial ] || exit
  case $flags in
    ---------- | ----------.) ;;
    *) fail 'Operation not supported' ;;
  esac
  shift
  umask 077
  in_batches mkdir "$@"
}

# Unpacks the archive on standard input.
# Takes:  TOP OPTION... -- MODE/FOLDER... ./NAME... The names are all that the archive holds.
#           gzip     the archive is compressed
#           durable  put the entries on storage
#           folders  the number of folders
#           modes    their different modes
# Prints: heartbeats, and then a line for each name, with its raw mode in hex and its size
unpack_files() {
  enter_folder "$1"
  gzip= durable= folders=0 modes=; shift
  take_options "$@"
  shift $option_count
  unset TAR_OPTIONS GZIP
  umask 000
  if [ -n "$gzip" ]; then gzip -dc | tar xof -; else tar xof -; fi >/dev/null || exit
  for one in $modes; do
    set_folder_modes "$one" "$@" || exit
  done
  shift "$folders"
  [ -z "$durable" ] || with_heartbeat sync_file "$@" || exit
  stat -c '%f %s' "$@"
}

# Gives a mode to the folders that are listed with it. BusyBox's tar does so only for root.
# Takes: MODE WORD... Only the words of the form MODE/FOLDER count.
set_folder_modes() {
  mode=$1 is_first=1; shift
  for word; do
    [ -z "$is_first" ] || { is_first=; set --; }
    case $word in "$mode"/*) set -- "$@" "./${word#*/}" ;; esac
  done
  chmod "$mode" "$@"
}
