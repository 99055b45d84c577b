// The loop that a device's shell runs, and the framing around it.
//
//   request  MARK SIZE COMMAND \n   and then SIZE bytes of input and \n. SIZE `own` leaves them to the command.
//   reply    OUTPUT MARK STATUS space ERRORS MARK
//
// MARK is random for each shell, so no file can hold it. Input is never read as commands: it is drained even
// when the command fails. If a tool leaves some behind, that makes a line without the mark, which ends the shell.
import { findDescendants, stopDescendants } from '../../base/descendants';
import { FileError } from '../../base/file-error';
import { octalEscapes } from '../../path/name-bytes';
import { compact } from './script';

/** `feedBlockBytes` is how much input one dd takes. */
export const feedBlockBytes = 65536;
const maxNoiseBytes = 256 * 1024;
const maxErrorBytes = 16_000;
const bytesPerPrintedLine = 1024;
/** `read` drops spaces at the ends, a first dash is an option, and some printf take a fourth digit into an escape. */
const unsafeForPrintf = /(?:^[ -]| $|[^ -~]|[%\\])\d*/g;

/** A login script may have put zsh in the place of `sh`, or set options. This is a line of its own, to take effect first. */
const resetShell = '{ command -v emulate && emulate sh; unalias -a; set +euC; } >/dev/null 2>&1';

/**
 * `bootstrap` answers its process id and `opening` as its first reply. Nothing may follow until then, since a shell
 * reads its script ahead.
 */
export function bootstrap(mark: string, opening: string): string {
  return `${resetShell}\n${compact(String.raw`{
    NL=$(printf '\n.'); NL=${'${NL%.}'}
    unset IFS CDPATH GLOBIGNORE BLOCK_SIZE LS_BLOCK_SIZE TIME_STYLE QUOTING_STYLE POSIXLY_CORRECT
    USER_LC_ALL=$LC_ALL; LC_ALL=C; export LC_ALL
    USER_PATH=$PATH; PATH=$PATH:/usr/bin:/bin:/usr/sbin:/sbin; export PATH
    set -f
    FROZEN=
    has() { case " $TOOLS " in *" $1 "*) return 0 ;; esac; return 1; }
    fail() { printf '%s\n' "$1" >&2; exit 1; }
    # ksh93 runs $(...) in its own process, and then garbles output that is redirected there. Setting a limit makes it fork.
    fork() { ulimit -S -c 0 2>/dev/null; }
    # It takes all the input, also when the command has stopped reading: dd reads a block before it writes.
    # Each empty line tells the client that a slow upload is still arriving.
    feed() {
      trap '' PIPE
      if has fullblock; then
        left=$1
        while [ "$left" -gt ${feedBlockBytes} ]; do
          dd bs=${feedBlockBytes} count=1 iflag=fullblock
          left=$((left - ${feedBlockBytes})); echo >&3
        done
        exec dd bs="$left" count=1 iflag=fullblock
      fi
      # Android's mksh starts a program for each printf, but it can read a counted block of text.
      if has readblock; then
        left=$((($1 + 2) / 3 * 4)) length=${feedBlockBytes}
        while [ "$left" -gt 0 ]; do
          [ "$left" -ge $length ] || length=$left
          read -r -N $length block || break
          echo "$block"; left=$((left - length)); echo >&3
        done | base64 -d
        return
      fi
      while read -r line && [ -n "$line" ]; do printf "$line"; echo >&3; done
    }
    answer() {
      if [ "$1" = 0 ]; then errors=$(fork; eval "$request" 2>&1 >&3 3>&- </dev/null)
      elif [ "$1" = own ]; then errors=$(fork; eval "$request" 2>&1 >&3)
      # ksh93 waits only for the end of a pipeline, and the feed would go on reading beside the next request.
      else errors=$(fork; trap wait EXIT; feed "$1" 2>/dev/null | eval "$request" 2>&1 >&3 3>&-); fi
      printf '%s%s %.${maxErrorBytes}s%s' ${mark} $? "$errors" ${mark}
    }
    ${findDescendants}
    ${stopDescendants}
    end_job() {
      trap '' TERM PIPE
      kill -TERM -$$ && return
      # The shell leads no process group, as under Dropbear. The job's first process lives on to collect its child.
      kill -STOP "$1" || return
      stop_descendants "$1"
      [ -z "$descendants" ] || kill -KILL $descendants
      kill -TERM "$1"; kill -CONT "$1"
    }
    printf %s ${mark}
    echo $$
    ${opening}
    printf '%s0 %s' ${mark} ${mark}
    # Unlike the shell's own parser, read takes no byte past the end of the line.
    while read -r mark size request; do
      case $mark in '') continue ;; ${mark}) ;; *) break ;; esac
      case $size in
        define) eval "$request" ;;
        # A job has the shell to itself, and ends with all its processes when the client hangs up.
        # The trap and the wait collect them, since a container may have no init to do that.
        job) { trap exit TERM; answer 0; } & read -r line; end_job $! 2>/dev/null; wait; exit ;;
        *) answer "$size" ;;
      esac
    done 3>&1
    exit
  }`)}\n`;
}

/** `encodeInput` gives input the form that `feed` takes on a device with these tools. */
export function encodeInput(data: Uint8Array, tools: ReadonlySet<string>): Uint8Array {
  if (tools.has('fullblock')) return data;
  const bytes = Buffer.from(data.buffer, data.byteOffset, data.length);
  return tools.has('readblock') ? Buffer.from(bytes.toString('base64')) : asPrintfLines(bytes);
}

/** `asPrintfLines` is for a device that cannot take an exact count from a pipe. An empty line marks the end. */
export function asPrintfLines(bytes: Buffer): Buffer {
  const text = bytes.toString('latin1');
  let lines = '';
  for (let start = 0; start < text.length; start += bytesPerPrintedLine) {
    const line = text.slice(start, start + bytesPerPrintedLine);
    lines += `${line.replace(unsafeForPrintf, octalEscapes)}\n`;
  }
  return Buffer.from(`${lines}\n`);
}

export interface ReplyListener {
  output(bytes: Buffer): void;
  ended(status: number, errors: string): void;
}

/** A MarkSplitter finds a mark in a stream, however that is cut into chunks. */
export class MarkSplitter {
  /** These bytes may be the start of a mark. */
  heldBack: Buffer = Buffer.alloc(0);
  private readonly mark: Buffer;

  constructor(
    mark: string,
    private readonly onBytes: (bytes: Buffer) => void,
    private readonly onMark: () => void,
  ) {
    this.mark = Buffer.from(mark);
  }

  push(chunk: Buffer): void {
    let rest = this.heldBack.length > 0 ? Buffer.concat([this.heldBack, chunk]) : chunk;
    for (let found = rest.indexOf(this.mark); found >= 0; found = rest.indexOf(this.mark)) {
      if (found > 0) this.onBytes(rest.subarray(0, found));
      this.onMark();
      rest = rest.subarray(found + this.mark.length);
    }
    const certain = rest.length - this.startOfMarkAtEnd(rest);
    if (certain > 0) this.onBytes(rest.subarray(0, certain));
    this.heldBack = rest.subarray(certain);
  }

  private startOfMarkAtEnd(bytes: Buffer): number {
    for (let length = Math.min(bytes.length, this.mark.length - 1); length > 0; length--) {
      if (this.mark.compare(bytes, bytes.length - length, bytes.length, 0, length) === 0) return length;
    }
    return 0;
  }
}

/** `ReplyParser` finds the replies in a shell's output, however it is cut into chunks. */
export class ReplyParser {
  private readonly splitter: MarkSplitter;
  private section: 'noise' | 'output' | 'ending' = 'noise';
  private text: Buffer[] = [];
  private textBytes = 0;

  constructor(
    mark: string,
    private readonly listener: ReplyListener,
  ) {
    this.splitter = new MarkSplitter(
      mark,
      (bytes) => this.take(bytes),
      () => this.nextSection(),
    );
  }

  /** `noise` is what came in place of a shell. */
  get noise(): string {
    return this.section === 'noise'
      ? Buffer.concat([...this.text, this.splitter.heldBack])
          .toString()
          .trim()
          .slice(0, 200)
      : '';
  }

  push(chunk: Buffer): void {
    this.splitter.push(chunk);
  }

  private take(bytes: Buffer): void {
    if (this.section === 'output') return this.listener.output(bytes);
    this.text.push(bytes);
    this.textBytes += bytes.length;
    if (this.textBytes > maxNoiseBytes) throw new FileError('protocol');
  }

  private nextSection(): void {
    const text = Buffer.concat(this.text).toString();
    const finished = this.section;
    this.text = [];
    this.textBytes = 0;
    this.section = finished === 'output' ? 'ending' : 'output';
    if (finished !== 'ending') return;
    const [, status, errors = ''] = /^(\d{1,3}) (.*)$/s.exec(text) ?? [];
    if (status === undefined) throw new FileError('protocol');
    this.listener.ended(Number(status), errors);
  }
}
