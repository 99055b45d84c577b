const bufferBytes = 512 * 1024;

/**
 * A BufferPool lets the chunks of a large copy share a few buffers. With a new one for each, collecting them takes a
 * large part of the time on a fast connection.
 */
export class BufferPool {
  private readonly free: Buffer[] = [];
  private readonly lent = new WeakMap<ArrayBufferLike, Buffer>();

  /** `take` gives a buffer of at least this length, or undefined if the pool's are too short. */
  take(length: number): Buffer | undefined {
    if (length > bufferBytes) return undefined;
    const buffer = this.free.pop() ?? Buffer.allocUnsafeSlow(bufferBytes);
    this.lent.set(buffer.buffer, buffer);
    return buffer;
  }

  /** `giveBack` takes a chunk that nothing uses any more. It ignores one that is not from the pool. */
  giveBack(chunk: Uint8Array): void {
    const buffer = this.lent.get(chunk.buffer);
    if (buffer && this.lent.delete(chunk.buffer)) this.free.push(buffer);
  }
}
