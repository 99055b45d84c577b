import { FileError } from '../../base/file-error';
import { decodeName } from '../../path/name-bytes';
import type { Account } from '../file-engine';
import { parseView, takeView, type View } from './view';

const essential = ['cat', 'ls', 'mkdir', 'mv', 'rm'];
const optional = [
  'cmp',
  'dd',
  'du',
  'find',
  'fsync',
  'getfacl',
  'getfattr',
  'grep',
  'inotifywait',
  'readlink',
  'rg',
  'sleep',
  'sudo',
  'sync',
  'tar',
  'tr',
];

/** `shellTests` holds what every script relies on, each with a test that succeeds in a shell that does it. */
const shellTests = {
  'word splitting': `text='a b'; set -- $text; [ $# = 2 ]`,
  globbing: `set +f; set -- /[!.]* /dev/[!.]* "$HOME"/[!.]* /dev/null/*; set -f
    for last; do :; done
    [ "$last" = '/dev/null/*' ] && [ "$*" != "/[!.]* /dev/[!.]* $HOME/[!.]* $last" ] && set -- /* && [ "$1" = '/*' ]`,
  arithmetic: `number=1; [ $((number += 1)) = 2 ]`,
  printf: String.raw`[ "$(printf '\101%.1s' bc)" = Ab ]`,
};

/**
 * `probe` finds, once for a connection, who we are and what the shell and its tools do. It writes nothing.
 * `has` then knows the programs above, and:
 *
 *   stat        stat -c                  fullblock   dd iflag=fullblock
 *   head        head -c                  notrunc     dd conv=notrunc
 *   tail        tail -c +N               ddsync      dd conv=fsync
 *   xargs       xargs -0                 seek        dd count=0 moves the offset of a file that is open
 *   fulltime    ls --full-time           syncfile    sync FILE
 *   lstime      ls -e                    syncfs      sync -f
 *   md5sum      a right digest           cpattrs     cp --attributes-only
 *   atime       touch -a                 syncerrors  sync -f fails when the disk does
 *   utf8only    dd and sync refuse a name that is not UTF-8
 *   toybox      grep -I may skip Latin-1 text
 *   readblock   read -N and base64 -d, where fullblock is missing
 *   gzip        gzip and gzip -d          dropbear    the SSH server is Dropbear, whose channels have small windows
 *
 * `sync`, `cp` and `touch` are asked for their help instead: trying the first can take minutes, and the others would write.
 */
export const probe = String.raw`
  TOOLS= FLAWS=
  found() { TOOLS="$TOOLS $1"; }
  {
    ${Object.entries(shellTests)
      .map(([name, test]) => `{ ${test}; } || FLAWS="$FLAWS, ${name}"`)
      .join('\n')}
    for tool in ${[...essential, ...optional].join(' ')}; do { command -v $tool || type $tool; } && found $tool; done
    if [ "$(stat -c %n /)" = / ]; then found stat
    elif ls -d --full-time /; then found fulltime
    elif has_time=$(ls -lde /); then found lstime; fi
    [ "$(echo abc | head -c 2)" = ab ] && found head
    [ "$(echo abc | tail -c +2)" = bc ] && found tail
    case $(echo abc | md5sum) in 0bee89b07a248e27c83fc3d5951213c1*) found md5sum ;; esac
    [ "$(echo abc | gzip -4 | gzip -dc)" = abc ] && found gzip
    read -r server < /proc/$PPID/comm && case $server in dropbear*) found dropbear ;; esac
    xargs -0 -r true && found xargs
    [ -z "$INPUT_IS_TEXT" ] && [ "$(echo abc | dd bs=2 count=1 iflag=fullblock)" = ab ] && found fullblock
    has fullblock || { [ "$(echo YWJjYWJj | { read -r -N 4 block && echo "$block" && cat; } | base64 -d)" = abcabc ] && found readblock; }
    # /dev/null cannot be synced, so a dd that really tries says so.
    case $(dd if=/dev/null of=/dev/null conv=fsync 2>&1) in *'Invalid argument'* | *'ot supported'*) found ddsync ;; esac
    dd if=/dev/null conv=notrunc && found notrunc
    case $(dd if="$(printf '/dev/null/\351')" 2>&1) in *UTF-8* | *nicode* | *panicked*) found utf8only ;; esac
    for sample in /etc/passwd /system/build.prop /proc/version; do
      [ -r $sample ] && read -r whole < $sample && [ -n "$whole" ] || continue
      { dd bs=1 skip=1 count=0 && read -r rest; } < $sample && [ "$rest" = "${'${whole#?}'}" ] && found seek
      break
    done
    case $(touch --help 2>&1) in *-a*) found atime ;; esac
    usage=$(sync --help 2>&1)
    case $usage in *FILE*) found syncfile ;; esac
    case $usage in *[!-]-f*) found syncfs ;; esac
    # No test can show this without a failing disk, so it is believed of one kind of sync, and from Linux 5.8 on.
    read -r kernel < /proc/sys/kernel/osrelease
    case $kernel in [1-4].* | 5.[0-7].*) ;; *) case $usage in *'GNU coreutils'*) found syncerrors ;; esac ;; esac
    case $(cp --help 2>&1) in *--attributes-only*) found cpattrs ;; *Toybox* | *=motcxa*) found toybox ;; esac
    ids=$(id -u && id -G)
    viewed_home=$HOME; ${takeView}
  } >/dev/null 2>&1 </dev/null
  printf '%s\0' "$FLAWS" "$TOOLS" "$HOME" "$ids" "$(umask)" "$USER_PATH" "$XDG_DATA_HOME" "$view"
`;

export const loginScriptAdvice =
  'If a login script such as .bashrc starts another shell, have it do so only in a terminal';

/** `fallbacks` holds what is done more slowly, or with less proof, on a device that lacks one of these. */
const fallbacks = {
  seek: 'dd does not seek, so large files are read through tail',
  fullblock: 'dd has no iflag=fullblock, so uploads travel as text',
  stat: 'stat has no -c, so folders are listed through ls',
  md5sum: 'md5sum is missing or wrong, so files are read back to be compared',
};

export interface Findings {
  readonly tools: ReadonlySet<string>;
  readonly account: Account;
  readonly umask: number;
  readonly view: View;
}

export function parseFindings(output: Buffer): Findings {
  const fields = decodeName(output).split('\0');
  const [flaws = '', toolList = '', home = '', ids = '', umask = '', PATH, dataHome, view = '', end] = fields;
  if (flaws || end !== '') {
    const failed = flaws.replace(/^, /, '').slice(0, 100) || 'printf';
    throw new FileError('unsupported', `The device's shell fails a test of ${failed}. ${loginScriptAdvice}`);
  }
  const tools = new Set(toolList.match(/\w+/g));
  const missing = essential.filter((tool) => !tools.has(tool));
  if (missing.length > 0)
    throw new FileError('unsupported', `The device's shell lacks ${missing.join(', ')}`);
  const [uid, ...groups] = ids.match(/\d+/g)?.map(Number) ?? [];
  return {
    tools,
    view: parseView(view),
    umask: parseInt(umask, 8) || 0,
    account: {
      home: home.startsWith('/') ? home.replace(/(.)\/+$/, '$1') : '/',
      uid,
      groups: uid === undefined ? undefined : groups,
      environment: { PATH, XDG_DATA_HOME: dataHome || undefined },
    },
  };
}

/** For the log, `fallbacksInUse` says what the tests of the tools have ruled out. */
export function fallbacksInUse({ tools }: Findings): string[] {
  return Object.entries(fallbacks).flatMap(([tool, fallback]) => (tools.has(tool) ? [] : [fallback]));
}
