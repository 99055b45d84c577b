// The save of `files/save`, run on the device. It takes one round trip, and the old content is only touched once
// the new has arrived whole, so a lost connection cannot tear even a write in place.
import { ignore } from '../../base/async';
import { FileError, unless } from '../../base/file-error';
import { casePattern, kernelFolders, sharedMemoryFolder } from '../../path/kernel-folders';
import { decodeName } from '../../path/name-bytes';
import { singlesOutGroup } from '../acls';
import { maxHops } from '../links';
import { wholeContent, type OptionalMethods, type SaveRequest, type SaveResult } from '../optional';
import { octal, removeFile } from './change-scripts';
import { exists, failUnproven, inspect, mustHaveFolder, withProgressIfLarge } from './common-scripts';
import { failShort, receive, syncFile, takeDigest } from './content-scripts';
import { protect, writeInPlace } from './in-place-scripts';
import { describe } from './lookup-scripts';
import { parseInfo } from './records';
import { fillStaged, reducedContent } from './reduced-save';
import { changedMessage, script, unprovenMessage } from './script';
import type { Shell } from './shell';

/** Larger content is uploaded in pieces first. */
const maxInlineBytes = 1.5 * 1024 * 1024;

/** The tools that show ACLs, by their names in `probe.ts`. */
export const aclTools = ['cpattrs', 'getfacl'];

/**
 * Without GNU cp they cannot be copied, and it fails if the device's tools can see any on either file.
 * $2 must still be empty, since the cp of coreutils 8.6 to 8.16 empties it.
 */
export const copyAttributes = script(
  'copy_attributes',
  [],
  `if has cpattrs; then
    context=; [ ! -e /sys/fs/selinux/enforce ] || context=,context
    cp --attributes-only --preserve=mode,xattr$context "$1" "$2"; return
  fi
  shown=$({
    ! has getfattr || { getfattr -d "$1"; getfattr -d -m - "$1"; }
    ! has getfacl || getfacl -s "$1" "$2" || echo unknown
  } 2>/dev/null)
  [ -z "$shown" ] || fail 'Operation not supported'`,
);

/** A `case` pattern for the octal modes of which `singlesOutGroup` is false. */
const levelModes = Array.from({ length: 0o100 }, (_, bits) => bits)
  .filter((bits) => !singlesOutGroup(bits))
  .map((bits) => `*${bits.toString(8).padStart(2, '0')}`)
  .join('|');

/**
 * Fails if a new file with the mode `mode` could let somebody in through an ACL that the device cannot show. Where
 * `file` cannot be written in place either, it levels `mode` as `levelledMode` does, and sets `lost_mode`.
 */
const ruleOutAcls = script(
  'rule_out_acls',
  [],
  `case $mode in ${levelModes}) return 0 ;; esac
  ${aclTools.map((tool) => `has ${tool}`).join(' || ')} && return
  [ -n "$is_running$is_guarded" ] || return
  lost_mode=$mode last_two=\${mode#??}
  common=$((\${last_two%?} & \${last_two#?}))
  mode=\${mode%??}$common$common`,
);

/** `modeOfFlags` turns the `rwxr-xr-x` of ls into `mode`. */
const modeOfFlags = script(
  'mode_of_flags',
  [],
  `rest=\${1#?} bits=0
  for bit in 256 128 64 32 16 8 4 2 1; do
    case $rest in [rwxst]*) bits=$((bits + bit)) ;; esac
    case $rest in [sStT]*) bits=$((bits + (bit == 64 ? 2048 : bit == 8 ? 1024 : 512))) ;; esac
    rest=\${rest#?}
  done
  mode=$((bits / 512))$((bits / 64 % 8))$((bits / 8 % 8))$((bits % 8))`,
);

/** `findTarget` sets `file` to the real file and `is_new`, and fails unless it may be written. */
const findTarget = script(
  'find_target',
  [exists, failUnproven, mustHaveFolder],
  `file=$1 may_overwrite=$3 hops=0 is_new= is_guarded= is_running=
  [ -n "$3" ] || ! exists "$file" || { [ -d "$file" ] && fail 'Is a directory'; fail 'File exists'; }
  while [ -L "$file" ]; do
    has readlink || fail 'Operation not supported'
    [ $((hops += 1)) -le ${maxHops} ] || fail 'Too many levels of symbolic links'
    text=$(readlink "$file" && echo .) || exit
    case $text in *"$NL.") text=\${text%??} ;; *) fail_unproven readlink ;; esac
    case $text in /*) file=$text ;; *) file=\${file%/*}/$text ;; esac
  done
  case $file in ${sharedMemoryFolder}/*) ;; ${casePattern(kernelFolders)}) fail 'Operation not supported' ;; esac
  if [ ! -e "$file" ]; then
    said=$(ls -d "$file" 2>&1)
    case $said in *'No such file or directory') [ -n "$2" ] ;; *) false ;; esac || fail "$said"
    must_have_folder "$file"; is_new=1; return
  fi
  [ ! -d "$file" ] || fail 'Is a directory'
  [ -f "$file" ] || fail 'Operation not supported'
  # A rename would get round a read-only file. Opening it asks the kernel, which knows ACLs and mounts.
  true 2>/dev/null >> "$file" && return
  said=$({ true >> "$file"; } 2>&1)
  case $said in
    *[Tt]'ext file busy'*) [ -w "$file" ] && is_running=1 || fail "$said" ;;
    # With fs.protected_regular, a shell can open no file of another user in a folder such as /tmp, even as root.
    *[Pp]'ermission denied'*) [ -k "\${file%/*}/" ] && [ -w "$file" ] && is_guarded=1 || fail "$said" ;;
    *) fail "$said" ;;
  esac`,
);

/**
 * `stage` makes the empty file `staged`, and sets `can_replace` unless it is clear already that `file` is written
 * in place. It takes these arguments: `replace` or empty, the mode of a new file or empty, its name, then the folders to try if the file's own will
 * not do.
 */
const stage = script(
  'stage',
  [copyAttributes, protect],
  `can_replace=$1 new_mode=$2 name=$3; shift 3
  set -C
  staged=\${file%/*}/$name
  [ -n "$is_new" ] && [ -z "$new_mode" ] || umask 077
  if [ -n "$is_new" ]; then
    true > "$staged" || exit
    # A file system without modes refuses it.
    [ -z "$new_mode" ] || chmod "$new_mode" "$staged" 2>/dev/null
    set +C; can_replace=; return 0
  fi
  for folder in "\${file%/*}" "$@"; do
    staged=\${folder%/}/$name
    { true > "$staged"; } 2>/dev/null && break
    staged= can_replace=
  done
  [ -n "$staged" ] || fail 'Operation not supported'
  set +C
  # GNU cp sets the mode too, and whoever opens the file under another group could read on later.
  if [ -n "$can_replace" ] && has cpattrs && ! { [ -G "$file" ] && [ -G "$staged" ]; }; then
    chgrp --reference="$file" "$staged" 2>/dev/null || can_replace=
  fi
  # Its fail must not end the save, and only where it can fail is it worth a process.
  if [ -n "$can_replace" ] && { has cpattrs || has getfattr || has getfacl; }; then
    { (copy_attributes "$file" "$staged") || can_replace=; chmod 600 "$staged"; } 2>/dev/null
  fi
  protect "$staged"
  staged_owner=$owner`,
);

/**
 * `isMountedElsewhere` tells whether some process, as a container's, has a file of this name mounted by itself, and
 * so would never see a new inode. It goes by the name alone, since a write in place is safe too, except for a
 * running program, which cannot have one. The kernel's table escapes a few characters.
 */
const isMountedElsewhere = script(
  'is_mounted_elsewhere',
  [],
  `has grep && [ -z "$is_running" ] || return
  name=/\${file##*/} seen=' '
  name=\${name##*[ \t\\\\]}
  set +f; set -- /proc/[0-9]*/mountinfo; set -f
  if [ $# -gt 50 ]; then
    # Processes that share their mounts share the first line, and one of them is enough.
    IFS=$NL; set -- $(grep -s -m 1 -o '^[0-9]* ' "$@"); unset IFS
    is_first=1
    for line; do
      [ -z "$is_first" ] || { is_first=; set --; }
      case $seen in *" \${line#*:}"*) ;; *) seen=$seen\${line#*:}; set -- "$@" "\${line%:*}" ;; esac
    done
  fi
  grep -qsF -e "\${name##*"$NL"} /" "$@" /dev/null`,
);

/**
 * `commit` takes these arguments: the size that `staged` must have, the backup's name, the digests that `file`
 * may have, and then the spare folders for the backup.
 */
const commit = script(
  'commit',
  [
    exists,
    failShort,
    failUnproven,
    inspect,
    modeOfFlags,
    ruleOutAcls,
    isMountedElsewhere,
    syncFile,
    takeDigest,
    writeInPlace,
    describe,
  ],
  `size=$1 backup_name=$2 lost_mode=
  sync_file "$staged" || exit
  if [ -z "$is_new" ]; then
    inspect "$file"; mode_of_flags "$flags"
    old_flags=$flags old_owner=$owner
    [ -n "$can_replace" ] && [ "$links" = 1 ] && rule_out_acls && ! is_mounted_elsewhere &&
      { [ "$staged_owner" = "$old_owner" ] || chown "$old_owner" "$staged"; } 2>/dev/null || can_replace=
    # Whether it worked shows below. A file system without modes refuses it, and needs none.
    [ -z "$can_replace" ] || chmod "$mode" "$staged" 2>/dev/null
    if [ -n "$3" ]; then
      take_digest < "$file" || exit
      case " $3 " in *" $digest "*) ;; *) fail '${changedMessage}' ;; esac
    fi
  fi
  inspect "$staged"
  [ "$bytes" = "$size" ] || fail_short "$staged"
  if [ -n "$is_new" ]; then
    [ -n "$may_overwrite" ] || ! exists "$file" || fail 'File exists'
    mv -f "$staged" "$file" || exit
    [ ! -e "$staged" ] || fail_unproven mv
  else
    [ -z "$lost_mode" ] || (wanted=$mode; mode_of_flags "$flags"; [ "$mode" != "$wanted" ]) || old_flags=$flags
    [ -z "$can_replace" ] || [ "$flags $owner" != "$old_flags $old_owner" ] || mv -f "$staged" "$file" 2>/dev/null
    [ ! -e "$staged" ] || { shift 3; write_in_place "$@"; rm -f "$staged"; }
  fi
  trap - EXIT
  if has syncfile; then sync "\${file%/*}/" 2>/dev/null & fi
  describe "$file"
  wait
  printf '%.1s%.1s%s' "\${is_new:-0}" $hops "\${lost_mode:-0000}"`,
);

/** It takes its input itself, also when it fails, which saves two processes. */
const saveInline = script(
  'save_inline',
  [findTarget, stage, receive, commit],
  `size=$4 backup_name=$5 digests=$6 staged= is_received=
  trap '[ -n "$is_received" ] || receive "$size" >/dev/null 2>&1; [ -z "$staged" ] || rm -f "$staged"' EXIT
  find_target "$1" "$2" "$3"; shift 6
  stage "$@"
  { is_received=1; receive "$size"; } >> "$staged" || exit
  exec </dev/null
  shift 3; commit "$size" "$backup_name" "$digests" "$@"`,
);

/**
 * `saveAssembled` is like `save_inline`, for content that comes as parts. First come the size of the input, `gzip`
 * or empty, the parts, the digest of the whole and the seconds between heartbeats. If the result has another
 * digest, it fails with `not supported` and has changed nothing.
 */
const saveAssembled = script(
  'save_assembled',
  [findTarget, stage, receive, fillStaged, withProgressIfLarge, commit],
  `input_size=$1 filter=$2 parts=$3 wanted=$4 seconds=$5; shift 5
  size=$4 backup_name=$5 digests=$6 staged= is_received=
  trap '[ -n "$is_received" ] || receive "$input_size" >/dev/null 2>&1; [ -z "$staged" ] || rm -f "$staged"' EXIT
  find_target "$1" "$2" "$3"; shift 6
  stage "$@"
  is_received=1
  with_progress_if_large "$size" "$seconds" fill_staged || fail 'Operation not supported'
  exec </dev/null
  shift 3; commit "$size" "$backup_name" "$digests" "$@"`,
);

const beginSave = script(
  'begin_save',
  [findTarget, stage],
  `find_target "$1" "$2" "$3"; shift 3
  stage "$@"
  echo "$can_replace/$staged_owner"
  printf %s "$staged"`,
);

const finishSave = script(
  'finish_save',
  [findTarget, commit],
  `staged=$7 can_replace=\${8%/*} staged_owner=\${8#*/}
  trap 'rm -f "$staged"' EXIT
  find_target "$1" "$2" "$3"
  size=$4 backup_name=$5 digests=$6; shift 8
  commit "$size" "$backup_name" "$digests" "$@"`,
);

export async function saveThroughShell(
  shell: Shell,
  path: string,
  request: SaveRequest,
): Promise<SaveResult> {
  const { content, expected = [] } = request;
  const checksOnDevice = shell.has('md5sum');
  const target = [path, request.create ? 'create' : '', request.overwrite ? 'overwrite' : ''];
  const staging = [
    request.inPlace ? '' : 'replace',
    request.mode === undefined ? '' : octal(request.mode & ~shell.findings.umask),
    request.temporaryName,
    ...request.scratchFolders,
  ];
  const digests = checksOnDevice ? expected.map(({ digest }) => digest).join(' ') : '';
  const committing = [content.size, request.backupName, digests];

  const reduced = await reducedContent(shell, request, maxInlineBytes);
  if (reduced) {
    const args = [...reduced.args, shell.heartbeatSeconds, ...target, ...committing, ...staging];
    const saving = shell.mutate(saveAssembled, args, { input: reduced.input, takesInputItself: true });
    const output = await unless(saving, 'unsupported');
    if (output) return parseResult(content.size, output);
  }
  if (content.size <= maxInlineBytes) {
    if (!checksOnDevice) await request.checkExpected();
    return parseResult(
      content.size,
      await shell.mutate(saveInline, [...target, ...committing, ...staging], {
        input: await wholeContent(content),
        takesInputItself: true,
      }),
    );
  }
  const begun = decodeName(await shell.mutate(beginSave, [...target, ...staging]));
  const [, state = '', staged = ''] = /^(.*?)\n(.*)$/s.exec(begun) ?? [];
  try {
    const { finishWrite } = (await request.upload(staged)).optional;
    if (!finishWrite) throw new FileError('linkLost');
    // An upload takes long, so the check comes after it.
    if (!checksOnDevice) await request.checkExpected();
    return finishWrite([...target, ...committing, staged, state, ...request.scratchFolders], content.size);
  } catch (error) {
    await shell.mutate(removeFile, [staged]).catch(ignore);
    throw error;
  }
}

export async function finishThroughShell(
  shell: Shell,
  ...[state, size]: Parameters<OptionalMethods['finishWrite']>
): Promise<SaveResult> {
  return parseResult(size, await shell.mutate(finishSave, state));
}

function parseResult(size: number, output: Buffer): SaveResult {
  const trailer = output.subarray(-6).toString('latin1');
  const [isNew, hops] = trailer;
  const lostMode = parseInt(trailer.slice(2), 8) || undefined;
  const info = parseInfo(output.subarray(0, -trailer.length));
  if (info.size < size) throw new FileError('protocol', `A write${unprovenMessage}`);
  return { info, created: isNew !== '0', throughLink: hops !== '0', lostMode };
}
