const headerSize = 8;
const stdoutChannel = 1;

/** `FrameDecoder` splits an exec's output into stdout and stderr, without copying it. */
export class FrameDecoder {
  private readonly header = Buffer.alloc(headerSize);
  private headerFilled = 0;
  private payloadLeft = 0;

  constructor(
    private readonly onStdout: (bytes: Buffer) => void,
    private readonly onStderr: (bytes: Buffer) => void,
  ) {}

  write(chunk: Buffer): void {
    for (let offset = 0; offset < chunk.length;) {
      offset += this.payloadLeft > 0 ? this.takePayload(chunk, offset) : this.takeHeader(chunk, offset);
    }
  }

  private takeHeader(chunk: Buffer, offset: number): number {
    const taken = chunk.copy(this.header, this.headerFilled, offset);
    this.headerFilled = (this.headerFilled + taken) % headerSize;
    if (this.headerFilled === 0) this.payloadLeft = this.header.readUInt32BE(4);
    return taken;
  }

  private takePayload(chunk: Buffer, offset: number): number {
    const payload = chunk.subarray(offset, offset + this.payloadLeft);
    this.payloadLeft -= payload.length;
    (this.header[0] === stdoutChannel ? this.onStdout : this.onStderr)(payload);
    return payload.length;
  }
}
