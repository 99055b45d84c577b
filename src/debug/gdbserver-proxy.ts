// Stands between gdb and gdbserver, to save round trips.
//
// gdb waits for each reply, and sends about 500 requests before a small program reaches main. Nearly 300 read a few
// bytes of memory: the program's headers, again and again, and the loader's list of libraries. About 85 read those
// libraries, and as many look up symbols for libthread_db. A local sysroot saves only the reads of the libraries.
import type { Duplex } from 'node:stream';
import { FileError } from '../base/file-error';
import { ancestorsOf } from '../path/device-paths';
import type { Process } from '../process/spawn';
import { CachedFile, MemoryCache } from './gdbserver-caches';
import { expanded, framed, interrupt, Pipeline, readPackets, resumes } from './gdbserver-packets';

const libraryList = 'qXfer:libraries-svr4:read::0,1000';
const threadList = 'qXfer:threads:read::0,1000';
const firstQueries = [
  'vCont?',
  'vMustReplyEmpty',
  'qExecAndArgs',
  '?',
  'qXfer:features:read:target.xml:0,1000',
  'qXfer:auxv:read::0,1000',
  'qXfer:features:read:target.xml:1000,1000',
  'qXfer:btrace-conf:read::0,1000',
  'qOffsets',
  'qTStatus',
  'qfThreadInfo',
  threadList,
  libraryList,
];
/** The reply to these stays the same until the program runs. */
const query = /^(vCont\?|vMustReplyEmpty|qExecAndArgs|\?|qOffsets|qTStatus|qXfer:[\w-]+:read:)/;
/** These requests do not fail, so the proxy answers them without waiting for gdbserver. */
const setting =
  /^(QPassSignals|QProgramSignals|QThreadEvents|QNonStop:0|vFile:close|vFile:setfs|Hgp0\.0$|Hg0$|Hc-1$)/;
/** These requests do not change what gdb reads from memory, so the caches stay valid. */
const harmless = /^([gpHTZz]|q[fs]ThreadInfo|qC$|vFile:|QThreadOptions)/;
/** glibc's dynamic loader stops twice for gdb, so the third continue runs the program's own code. */
const continuesOfStart = 3;
const cLibrary = /\/(ld-[^/]*|lib(c|m|dl|rt|pthread)(-[\d.]+)?\.so[\d.]*)$/;
const noSuchFile = 'F-1,2';

export class GdbProxy {
  private readonly server: Pipeline;
  private readonly memory: MemoryCache;
  private readonly replies = new Map<string, Promise<string>>();
  /** The replies to `vFile:open`, by the request. */
  private readonly opened = new Map<string, Promise<string>>();
  private readonly files = new Map<string, CachedFile>();
  private readonly breakpoints = new Set<string>();
  /** gdb looks for a file's separate debug file just after it has read that file's symbols. */
  private lastRead?: CachedFile;
  private moreThreads?: Promise<string>;
  private gdb?: Duplex;
  private continues = 0;
  /** The process whose memory gdb reads. After a fork there are two, with the same addresses. */
  private process?: string;
  /** In non-stop mode, other threads change the memory while one is stopped. */
  private isNonStop = false;
  /** True until the program's own code runs. Only until then does the proxy prefetch and guess replies. */
  private isStarting = true;

  constructor(
    { stdin, stdout }: Pick<Process, 'stdin' | 'stdout'>,
    private readonly onFailure: (failure: FileError) => void,
  ) {
    this.server = new Pipeline(stdin, stdout, (bytes) => this.gdb?.write(bytes));
    this.memory = new MemoryCache(this.server);
  }

  serve(gdb: Duplex): void {
    this.gdb = gdb;
    let acknowledges = true;
    readPackets(gdb, (start, packet) => {
      if (start === interrupt) return this.server.interrupt();
      if (acknowledges) gdb.write('+');
      if (packet === 'QStartNoAckMode') acknowledges = false;
      this.answer(packet).then(
        (reply) => gdb.write(framed(reply)),
        (error: unknown) => this.onFailure(FileError.from(error)),
      );
    });
  }

  private async answer(packet: string): Promise<string> {
    if (packet === 'QStartNoAckMode') return 'OK';
    this.followTarget(packet);
    // gdb lists the threads when it shows a stop to the user, so the start is over.
    if (this.continues > 0 && (packet === 'qfThreadInfo' || packet === threadList)) this.isStarting = false;
    const reply = await (this.fromMemory(packet) ??
      this.fromOpenFile(packet) ??
      (this.isStarting ? this.atStart(packet) : undefined));
    if (reply !== undefined) return reply;

    if (setting.test(packet)) return this.assume(packet, packet.startsWith('vFile') ? 'F0' : 'OK');
    if (/^[Zz]0,/.test(packet)) return this.changeBreakpoint(packet);
    if (packet.endsWith('ThreadInfo')) return this.listThreads(packet);
    if (!harmless.test(packet) && !packet.startsWith('m')) {
      this.replies.clear();
      this.memory.clear();
    }
    return resumes(packet) ? this.resume(packet) : this.server.ask(packet);
  }

  private followTarget(packet: string): void {
    if (packet === 'QNonStop:1') [this.isNonStop, this.isStarting] = [true, false];
    const process = /^Hgp([1-9a-f][\da-f]*)\./.exec(packet)?.[1];
    if (process && this.process && process !== this.process) this.memory.clear();
    this.process = process ?? this.process;
  }

  private async atStart(packet: string): Promise<string | undefined> {
    if (packet.startsWith('qSupported')) {
      const features = this.server.ask(packet);
      for (const next of firstQueries) void this.query(next);
      // With binary-upload, gdb would read memory with `x` packets, and the cache knows only `m`.
      return (await features).replace(';binary-upload+', '');
    }
    if (query.test(packet)) return this.query(packet);
    // A gdbserver that has just started holds no tracepoints, and it finds threads without libthread_db.
    if (/^qTf[VP]$/.test(packet)) return 'l';
    if (packet === 'qSymbol::') return 'OK';
    // The program was started and not attached to, and so is killed when gdb leaves.
    if (packet.startsWith('qAttached')) return '0';
    // Until the program runs, it has one thread.
    if (this.continues === 0 && packet.startsWith('T')) return 'OK';
    if (this.continues === 0 && packet.endsWith('ThreadInfo'))
      return packet === 'qsThreadInfo' ? 'l' : this.query(packet);

    const [, call, name = ''] = /^vFile:(open|l?stat|readlink):([\da-f]+)/.exec(packet) ?? [];
    const path = pathOf(name);
    // This is the name with which gdb tests for file access.
    if (path === 'just probing') return noSuchFile;
    const isRead = call === 'open' && packet.includes(',0,');
    if (path.endsWith('.debug'))
      return this.findDebugFile(path, () => (isRead ? this.open(name) : this.query(packet)));
    return isRead && !path.startsWith('/proc/') ? this.open(name) : undefined;
  }

  /**
   * gdb tries many paths for each library's debug file, most of them in a few folders that do not exist. The C library's
   * is reported as missing: many systems come with it, and its megabytes would be read at each start.
   */
  private async findDebugFile(path: string, ask: () => Promise<string>): Promise<string> {
    if (cLibrary.test(this.lastRead?.path ?? '')) return noSuchFile;
    // readlink tells whether a folder exists, on every gdbserver and without opening it.
    const folders = ancestorsOf(path)
      .reverse()
      .map((folder) => this.query(`vFile:readlink:${hexOf(folder)}`));
    const reply = ask();
    for (const folder of folders) if ((await folder) === noSuchFile) return noSuchFile;
    return reply;
  }

  private fromMemory(packet: string): Promise<string | undefined> | undefined {
    const [, address, length = ''] = /^m([\da-f]+),([\da-f]+)$/.exec(packet) ?? [];
    if (!address || this.isNonStop) return undefined;
    if (this.isStarting && this.memory.isUnused) void this.openLoader(BigInt(`0x${address}`));
    return this.memory.read(BigInt(`0x${address}`), parseInt(length, 16), this.isStarting);
  }

  /** gdb first reads the program's headers. The loader's path follows them, and gdb will soon open that. */
  private async openLoader(headers: bigint): Promise<void> {
    const text = Buffer.from((await this.memory.read(headers, 2048, true)) ?? '', 'hex').toString('latin1');
    const [path] = /\/[\w/.-]*\/ld[\w.-]+(?=\0)/.exec(text) ?? [];
    if (path) void this.open(hexOf(path));
  }

  private fromOpenFile(packet: string): Promise<string | undefined> | undefined {
    const [, call, list = ''] = /^vFile:(pread|fstat|close):(.*)/.exec(packet) ?? [];
    const [descriptor = '', length = '', offset = ''] = list.split(',');
    const file = this.files.get(descriptor);
    if (!file) return undefined;
    if (call !== 'pread') return call === 'fstat' ? file.stat : Promise.resolve('F0');
    this.lastRead = file;
    return file.read(parseInt(offset, 16), parseInt(length, 16));
  }

  private query(packet: string): Promise<string> {
    const reply = this.replies.get(packet) ?? this.server.ask(packet);
    this.replies.set(packet, reply);
    return reply;
  }

  private open(hexName: string): Promise<string> {
    const opened =
      this.opened.get(hexName) ??
      this.server.ask(`vFile:open:${hexName},0,0`).then((reply) => {
        const descriptor = /^F([\da-f]+)$/.exec(reply)?.[1];
        if (descriptor) this.files.set(descriptor, new CachedFile(this.server, descriptor, pathOf(hexName)));
        return reply;
      });
    this.opened.set(hexName, opened);
    return opened;
  }

  /**
   * gdb removes and sets its breakpoints at each stop. One that has worked before is confirmed without a round trip.
   */
  private async changeBreakpoint(packet: string): Promise<string> {
    const place = packet.slice(1);
    // During the start, once gdbserver has set one breakpoint, it is trusted to set others at any readable address.
    const isSafe =
      this.breakpoints.has(place) ||
      (this.isStarting &&
        this.breakpoints.size > 0 &&
        (await this.memory.read(BigInt(`0x${place.split(',')[1]}`), 1, true)));
    if (isSafe) {
      this.breakpoints.add(place);
      return this.assume(packet, 'OK');
    }
    const reply = await this.server.ask(packet);
    if (reply === 'OK' && this.isStarting) this.breakpoints.add(place);
    return reply;
  }

  private listThreads(packet: string): Promise<string> {
    const isFirst = packet === 'qfThreadInfo';
    const reply = (isFirst ? undefined : this.moreThreads) ?? this.server.ask(packet);
    this.moreThreads = isFirst ? this.server.ask('qsThreadInfo') : undefined;
    return reply;
  }

  private async resume(packet: string): Promise<string> {
    const isStep = /^(vCont;)?[sSr]/.test(packet);
    if (!isStep && ++this.continues >= continuesOfStart) this.isStarting = false;
    const stop = await this.server.ask(packet);
    // After a fork or an exec, the addresses mean something else.
    if (/fork|exec/.test(stop)) this.breakpoints.clear();
    if (!this.isStarting || isStep || !stop.startsWith('T')) return stop;
    this.memory.refill();
    void this.query(libraryList).then((list) => {
      for (const [, path = ''] of expanded(list).matchAll(/<library name="(\/[^"&]+)"/g))
        void this.open(hexOf(path));
    });
    return stop;
  }

  private assume(packet: string, expected: string): string {
    void this.server.ask(packet).then((reply) => {
      // Removing a breakpoint may fail because its library was unloaded, so only a failure to set one is reported.
      if (reply !== expected && packet.startsWith('Z'))
        this.onFailure(new FileError('failed', `gdbserver could not set a breakpoint (${reply})`));
    });
    return expected;
  }
}

function hexOf(path: string): string {
  return Buffer.from(path, 'latin1').toString('hex');
}

function pathOf(hex: string): string {
  return Buffer.from(hex, 'hex').toString('latin1');
}
