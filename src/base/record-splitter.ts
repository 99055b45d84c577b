/** This bounds the memory for one record, since a file may be one endless line. */
export const maxRecordBytes = 40 * 1024 * 1024;

/**
 * `RecordSplitter` cuts a stream at a separator, however it comes in chunks. What a record holds past the bound is
 * dropped.
 */
export class RecordSplitter {
  private readonly separator: number;
  private begun: Buffer[] = [];
  private begunBytes = 0;

  constructor(separator: '\n' | '\0') {
    this.separator = separator.charCodeAt(0);
  }

  /** `push` returns the records that this chunk completes. */
  push(chunk: Buffer): Buffer[] {
    const records: Buffer[] = [];
    let start = 0;
    for (let end; (end = chunk.indexOf(this.separator, start)) >= 0; start = end + 1) {
      const tail = chunk.subarray(start, end);
      records.push(this.begunBytes === 0 ? tail : this.complete(tail));
    }
    this.keep(chunk.subarray(start));
    return records;
  }

  /** `end` returns the last record, if no separator followed it. */
  end(): Buffer[] {
    return this.begunBytes === 0 ? [] : [this.complete(Buffer.alloc(0))];
  }

  private keep(bytes: Buffer): void {
    const kept = bytes.subarray(0, maxRecordBytes - this.begunBytes);
    if (kept.length > 0) this.begun.push(kept);
    this.begunBytes += kept.length;
  }

  private complete(tail: Buffer): Buffer {
    this.keep(tail);
    const record = Buffer.concat(this.begun);
    this.begun = [];
    this.begunBytes = 0;
    return record;
  }
}
