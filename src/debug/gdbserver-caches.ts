// Reads a program's memory and libraries in large pieces, where gdb asks for small ones. All of it comes from the device.
import { attachmentOf, escaped, expanded, type Pipeline } from './gdbserver-packets';

const pageBytes = 4096n;
const neighbours = [0n, 1n, 2n, 3n, -1n];
/** Even with every byte escaped, a block fits gdbserver's packet. */
const blockBytes = 8000;
/** This many blocks cover the symbols at the start of a C library, or the unwind tables at its end. */
const blocksAhead = 24;

export class MemoryCache {
  private readonly pages = new Map<bigint, Promise<string | undefined>>();
  private readonly used = new Set<bigint>();

  constructor(private readonly server: Pipeline) {}

  /**
   * Gives the bytes in hex, or undefined if the request must go to the device as it is. `takesNewPages` is false once
   * the program's own code has run: a page that gdb has not read before may then map hardware registers, where reading
   * more than was asked for has side effects.
   */
  async read(address: bigint, length: number, takesNewPages: boolean): Promise<string | undefined> {
    const wanted = [];
    for (let page = address / pageBytes; page * pageBytes < address + BigInt(length); page++) {
      if (!takesNewPages && !this.used.has(page)) return undefined;
      this.used.add(page);
      if (takesNewPages && !this.pages.has(page))
        for (const step of neighbours) if (page + step >= 0) void this.page(page + step);
      wanted.push(this.page(page));
    }
    const pages = await Promise.all(wanted);
    const start = Number(address % pageBytes) * 2;
    return pages.includes(undefined) ? undefined : pages.join('').slice(start, start + length * 2);
  }

  get isUnused(): boolean {
    return this.used.size === 0;
  }

  clear(): void {
    this.pages.clear();
  }

  /** Prefetches the pages that gdb has read before, since it reads the same ones at each of the loader's stops. */
  refill(): void {
    for (const page of this.used) void this.page(page);
  }

  private page(number: bigint): Promise<string | undefined> {
    const page =
      this.pages.get(number) ??
      this.server
        .ask(`m${(number * pageBytes).toString(16)},${pageBytes.toString(16)}`)
        .then(expanded)
        .then((hex) => (hex.length === Number(pageBytes) * 2 ? hex : undefined));
    this.pages.set(number, page);
    return page;
  }
}

/** A file that stays open on the device until gdbserver ends. */
export class CachedFile {
  readonly stat: Promise<string>;
  private readonly blocks = new Map<number, Promise<string | undefined>>();
  private size = Infinity;

  constructor(
    private readonly server: Pipeline,
    private readonly descriptor: string,
    readonly path: string,
  ) {
    this.stat = server.ask(`vFile:fstat:${descriptor}`);
    this.readAhead(0);
    void this.stat.then((reply) => {
      const stat = Buffer.from(attachmentOf(reply) ?? '', 'latin1');
      if (stat.length < 36) return;
      this.size = Number(stat.readBigUInt64BE(28));
      this.readAhead(Math.max(0, Math.ceil(this.size / blockBytes) - blocksAhead));
    });
  }

  /** Gives the reply to a `pread`, which may be short, or undefined if the device must be asked. */
  async read(offset: number, length: number): Promise<string | undefined> {
    const [number, start] = [Math.floor(offset / blockBytes), offset % blockBytes];
    if (!this.blocks.has(number)) this.readAhead(number);
    const bytes = (await this.blocks.get(number))?.slice(start, start + length);
    return bytes ? `F${bytes.length.toString(16)};${escaped(bytes)}` : undefined;
  }

  private readAhead(first: number): void {
    for (let number = first; number < first + blocksAhead && number * blockBytes < this.size; number++) {
      if (this.blocks.has(number)) continue;
      const range = [blockBytes, number * blockBytes].map((value) => value.toString(16)).join();
      this.blocks.set(number, this.server.ask(`vFile:pread:${this.descriptor},${range}`).then(attachmentOf));
    }
  }
}
