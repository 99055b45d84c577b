import pLimit from 'p-limit';
import { clock } from '../../base/clock';
import type { FileHandle, FileTimes } from '../file-handle';
import type { FileInfo } from '../file-info';
import type { TarMetadata } from '../tar/tar-format';
import type { TarContent } from '../tar/tar-writer';
import { infoOfEntry } from './folder-index';
import type { Spool } from './spool';

/** Docker takes whole files only, so changes gather on this computer and go at `sync` or `close`. */
export class WritingHandle implements FileHandle {
  private readonly inOrder = pLimit(1);
  private hasChanges = false;

  constructor(
    private readonly spool: Spool,
    private metadata: TarMetadata,
    private readonly appends: boolean,
    private readonly store: (content: TarContent, metadata: TarMetadata) => Promise<unknown>,
  ) {}

  read(offset: number, length: number): Promise<Buffer> {
    return this.inOrder(() => this.spool.read(offset, length));
  }

  write(offset: number, data: Uint8Array): Promise<void> {
    return this.change({ modified: clock.date() }, () =>
      this.spool.write(this.appends ? this.spool.size : offset, data),
    );
  }

  info(): Promise<FileInfo> {
    return this.inOrder(() =>
      infoOfEntry({ ...this.metadata, name: '', type: 'file', size: this.spool.size }),
    );
  }

  resize(size: number): Promise<void> {
    return this.change({ modified: clock.date() }, () => this.spool.resize(size));
  }

  sync(): Promise<void> {
    return this.inOrder(async () => {
      if (this.hasChanges) await this.store(this.spool.contentFrom(0), this.metadata);
      this.hasChanges = false;
    });
  }

  setPermissions(mode: number): Promise<void> {
    return this.change({ mode });
  }

  setOwner(uid: number, gid: number): Promise<void> {
    return this.change({ uid, gid });
  }

  setFileTime({ modified }: FileTimes): Promise<void> {
    return this.change({ modified });
  }

  close(): Promise<void> {
    return this.sync().finally(() => this.spool.close());
  }

  private change(metadata: Partial<TarMetadata>, work?: () => Promise<void>): Promise<void> {
    return this.inOrder(async () => {
      await work?.();
      this.metadata = { ...this.metadata, ...metadata };
      this.hasChanges = true;
    });
  }
}
