/**
 * This `sh` code defines `find_descendants PID` for a device with Linux's /proc. It lists the processes below that one
 * twice, in `parents_first` and in `children_first`. It leaves globbing off.
 */
export const findDescendants = `add_children() {
  for pair in $family; do [ "\${pair#*:}" != "$1" ] || add_process "\${pair%:*}"; done
}
add_process() { parents_first="$parents_first $1"; add_children "$1"; children_first="$children_first $1"; }
find_descendants() {
  ancestor=$1 family= parents_first= children_first=
  set +f; set -- /proc/[0-9]*/stat; set -f
  for file; do read -r line <"$file" && set -- \${line##*\\) } && family="$family \${line%% *}:$2"; done 2>/dev/null
  add_children "$ancestor"
}`;
