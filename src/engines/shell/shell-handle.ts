import { createHash } from 'node:crypto';
import { gzipSync } from 'node:zlib';
import { ignore } from '../../base/async';
import { clock } from '../../base/clock';
import { FileError, unless } from '../../base/file-error';
import { casePattern, isKernelFile, pseudoFileFolders } from '../../path/kernel-folders';
import type { Lease } from '../channels/channel-pool';
import type { FileHandle, FileTimes, OpenOptions } from '../file-handle';
import { followed, type FileInfo } from '../file-info';
import { isTemporaryName } from '../temporary-names';
import { octal, setOwner, setPermissions, setTimes, touchTimes } from './change-scripts';
import { exists, inspect, mustHaveFolder } from './common-scripts';
import { gunzip, gzipBound, isCompressible, worthwhileShare } from './compression';
import { ddInto, failShort, printPart, resize, syncFile, takeDigest } from './content-scripts';
import { describe } from './lookup-scripts';
import { modeOfFlags, parseInfo } from './records';
import { script, unprovenMessage, type Script } from './script';
import type { Shell } from './shell';
import type { Argument, CallOptions, ShellSession } from './shell-session';

/** `openFile` prints the file's inode and size, or else `created` and, if a umask is given, the flags that it has got. */
const openFile = script(
  'open_file',
  [exists, inspect, mustHaveFolder],
  `file=$1 access=$2 create=$3 truncate=$4 mask=$5
  [ "$create" != new ] || ! exists "$file" || fail 'File exists'
  if [ -n "$create" ] && [ ! -e "$file" ]; then
    must_have_folder "$file"
    [ -z "$mask" ] || umask "$mask"
    [ "$create" != new ] || set -C
    true > "$file" || exit
    flags=; [ -z "$mask" ] || inspect "$file"
    printf 'created %s' "$flags"; return
  fi
  inspect "$file"
  [ ! -d "$file" ] || fail 'Is a directory'
  [ "$access" = write ] || true < "$file" || exit
  [ "$access" = read ] || true >> "$file" || exit
  [ -z "$truncate" ] || { true > "$file" && bytes=0; } || exit
  printf %s "$inode:$bytes"`,
);

// The shell of a small board counts in 32 bits, so these scripts do no sums with an offset.

/** The file is opened anew for each request, so a read makes sure that the name still means the same file. */
const readAt = script(
  'read_at',
  [inspect, printPart],
  `{
    [ -z "$5" ] || { inspect "$1"; [ "$inode" = "$5" ] || fail 'The file was replaced while it was being read'; }
    print_part "$@"
  } < "$1"`,
);

const readCompressed = script('read_compressed', [readAt], `read_at "$@" | gzip`);

const blockBytes = 65536;

/**
 * `writeInput` takes these arguments: the file, the offset, and the offset in blocks if it is a whole number of
 * them.
 */
const writeInput = script(
  'write_input',
  [ddInto, inspect],
  `# Many of the kernel's settings cannot be opened for reading, which the ways without notrunc need.
  has notrunc || case $2:$1 in 0:/sys/* | 0:/proc/sys/*) cat > "$1"; return ;; esac
  if has notrunc && [ -n "$3" ]; then dd_into "$1" bs=${blockBytes} seek="$3" conv=notrunc
  elif has notrunc && has seek; then { dd bs=1 seek="$2" count=0 conv=notrunc </dev/null && cat; } 1<> "$1"
  elif has seek; then { dd bs=1 seek="$2" count=0 </dev/null && cat; } 1<> "$1"
  elif inspect "$1" && [ "$bytes" = "$2" ]; then cat >> "$1"
  elif has notrunc; then dd_into "$1" bs=1 seek="$2" conv=notrunc
  else echo 'Writing in the middle of a file needs a dd that can seek' >&2; exit 127; fi`,
);

/**
 * `writeAt` takes these arguments: those of `write_input`, the length, the offset plus one, the input's digest, and
 * the size that the file would not have without the last byte of the input. Unless that size proves the write, it
 * is read back.
 */
const writeAt = script(
  'write_at',
  [writeInput, inspect, printPart, takeDigest, failShort],
  `[ -e "$1" ] || fail 'No such file or directory'
  write_input "$@" || exit
  [ -z "$7" ] || { inspect "$1"; [ "$bytes" != "$7" ] || return 0; }
  has md5sum || [ -z "$7" ] || fail_short "$1"
  [ -r "$1" ] && has md5sum || return 0
  [ "$(print_part "$1" "$2" "$4" "$5" < "$1" 2>/dev/null | { take_digest && echo "$digest"; })" = "$6" ] && return
  # What the kernel makes up does not read back as it was written.
  case $(stat -f -c %T "$1" 2>/dev/null):$1 in proc:* | sysfs:* | ${casePattern(pseudoFileFolders.map((folder) => `*:${folder}`))}) ;; *) fail_short "$1" ;; esac`,
);

const writeCompressed = script('write_compressed', [writeAt], `gzip -dc | write_at "$@"`);

/** `append` prints the size before and after. Both come last, since `feed` prints empty lines while input arrives. */
const append = script(
  'append_input',
  [inspect],
  `inspect "$1"; before=$bytes
  cat >> "$1" || exit
  inspect "$1"; echo "$before $bytes"`,
);

const ownerReadWrite = 0o600;

/**
 * `modeAsCreated` returns the mode that the kernel would have given a file created with `asked`. A shell creates
 * without the execute bits, and with a default ACL, which overrides the umask, with more than was asked. `given` is
 * the mode that it has got so.
 */
function modeAsCreated(asked: number, given: number, umask: number): number {
  const mayRun = ((given & 0o444) >> 2) | (((~asked & 0o444) >> 2) & ~umask);
  return asked & (0o7000 | (given & 0o666) | mayRun);
}

export class ShellHandle implements FileHandle {
  /** `finalMode` is a mode that would have kept the handle's own requests out, and so is set on closing. */
  private finalMode: number | undefined;
  /** For a file that only this handle writes, `ownSize` is the size that its own calls have given it. */
  private ownSize: number | undefined;

  /** `mayShrink` is false once a part of the file has not shrunk. */
  private mayShrink = true;

  private constructor(
    private readonly shell: Shell,
    private readonly lease: Lease<ShellSession>,
    private readonly path: string,
    private readonly options: OpenOptions,
    /** `inode` is empty when it is not checked. */
    private readonly inode: string,
  ) {}

  static async open(
    shell: Shell,
    lease: Lease<ShellSession>,
    path: string,
    options: OpenOptions,
    isFurther = false,
  ): Promise<ShellHandle> {
    // The shell tries a file by appending to it. That would make it again if a failed transfer has just removed it.
    if (isFurther && options.access === 'write') return new ShellHandle(shell, lease, path, options, '');
    const { umask } = shell.findings;
    const asked = options.mode;
    const output = await lease.channel.call(openFile, [
      path,
      options.access,
      options.create ?? '',
      options.truncate ? 'truncate' : '',
      asked === undefined ? '' : ((~asked | umask) & 0o077).toString(8).padStart(3, '0'),
    ]);
    const [found = '', flags] = output.toString().split(' ');
    if (flags === undefined) {
      const [inode = '', size] = found.split(':');
      // Files under /proc are made up for each process that opens them.
      const opened = new ShellHandle(shell, lease, path, options, path.startsWith('/proc/') ? '' : inode);
      // Without md5sum only the size can prove a write. Nobody else changes that of our temporary files.
      if (!shell.has('md5sum') && path.split('/').some(isTemporaryName)) opened.ownSize = Number(size);
      return opened;
    }
    const handle = new ShellHandle(shell, lease, path, options, '');
    handle.ownSize = 0;
    if (asked === undefined) return handle;
    const given = modeOfFlags(flags.slice(1, 10));
    const mode = modeAsCreated(asked, given, umask);
    // This goes before the first write. A file system without modes refuses it.
    if ((mode | ownerReadWrite) !== given) handle.setPermissions(mode | ownerReadWrite).catch(ignore);
    if ((mode & ownerReadWrite) !== ownerReadWrite) handle.finalMode = mode;
    return handle;
  }

  async read(offset: number, length: number): Promise<Buffer> {
    if (length === 0) return Buffer.alloc(0);
    const { downloads } = this.shell;
    const args = [offset, length, offset + 1, this.inode];
    // The read may be repeated below, which must not put it after a later write.
    if (
      this.options.access === 'read' &&
      this.mayShrink &&
      !isKernelFile(this.path) &&
      downloads.choose(length)
    ) {
      const sentAt = clock.now();
      const answer = await unless(
        this.call(readCompressed, args, { maxOutputBytes: gzipBound(length) }),
        'protocol',
        'failed',
      );
      if (answer) downloads.record(sentAt, length, answer.length);
      const data = answer && (await gunzip(answer, length));
      this.mayShrink = data?.length === length && (answer?.length ?? 0) < length * worthwhileShare;
      // The pipe hides why an answer is short, so a plain read decides.
      if (data?.length === length) return data;
    }
    const sentAt = clock.now();
    const data = await this.call(readAt, args, { maxOutputBytes: length });
    downloads.record(sentAt, data.length, data.length);
    return data;
  }

  async write(offset: number, data: Uint8Array): Promise<void> {
    if (data.length === 0) return;
    if (this.options.append) return this.append(data);
    const end = offset + data.length;
    const growsFile = this.ownSize !== undefined && end > this.ownSize;
    if (growsFile) this.ownSize = end;
    const digest = createHash('md5').update(data).digest('hex');
    const blocks = offset % blockBytes === 0 ? offset / blockBytes : '';
    const args = [offset, blocks, data.length, offset + 1, digest, growsFile ? end : ''];
    const { uploads } = this.shell;
    // The pipe hides a gzip that fails, so it is used only where the write is checked.
    const isChecked = !isKernelFile(this.path) && (growsFile || this.shell.has('md5sum'));
    const compresses = isChecked && uploads.choose(data.length) && isCompressible(data);
    // Calls must be sent in order, so this does not wait for another thread.
    const input = compresses ? gzipSync(data, { level: 4 }) : data;
    const sentAt = clock.now();
    await this.call(compresses ? writeCompressed : writeAt, args, { input });
    uploads.record(sentAt, data.length, input.length);
  }

  async info(): Promise<FileInfo> {
    return followed(parseInfo(await this.call(describe)));
  }

  async resize(size: number): Promise<void> {
    this.ownSize = undefined;
    await this.call(resize, [size]);
  }

  async sync(): Promise<void> {
    await this.call(syncFile);
  }

  async setPermissions(mode: number): Promise<void> {
    this.finalMode = undefined;
    await this.call(setPermissions, [octal(mode)]);
  }

  async setOwner(uid: number, gid: number): Promise<void> {
    await this.call(setOwner, [uid, gid]);
  }

  async setFileTime(times: FileTimes): Promise<void> {
    await this.call(setTimes, touchTimes(times));
  }

  async close(): Promise<void> {
    try {
      if (this.finalMode !== undefined) await this.setPermissions(this.finalMode);
    } finally {
      this.lease.release();
    }
  }

  private async append(data: Uint8Array): Promise<void> {
    const [before = 0, after = 0] = String(await this.call(append, [], { input: data }))
      .trim()
      .split(' ')
      .map(Number);
    if (after - before < data.length && !isKernelFile(this.path))
      throw new FileError('protocol', `A write${unprovenMessage}`);
  }

  private call(action: Script, args: Argument[] = [], options?: CallOptions): Promise<Buffer> {
    return this.lease.channel.call(action, [this.path, ...args], options);
  }
}
