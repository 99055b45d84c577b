// Each repair has one file, named `ID.STATE.json`, so that it outlives the window. The state is `pending`, `kept`,
// or the id of the process that is at work on it. Windows share the folder, and a rename decides which of them
// acts.
import { randomBytes } from 'node:crypto';
import { mkdirSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { readFile, writeFile } from 'node:fs/promises';
import { uptime } from 'node:os';
import { join } from 'node:path';
import { clock } from '../base/clock';
import type { DeviceIdentity } from '../base/device-identity';
import type { FileInfo } from '../engines/file-info';

/**
 * `Repair` is what has to be done on a device if a change stops half-way. `files/repair.ts` does it. This is a
 * stored format.
 */
export type Repair =
  /** `path` is a temporary file or folder, and so is each of `others`. */
  | { readonly kind: 'remove'; readonly path: string; readonly others?: readonly string[] }
  /** What was at `path` is at `aside`. It goes back, unless `successor` has taken its place. */
  | {
      readonly kind: 'putBack';
      readonly path: string;
      readonly aside: string;
      readonly successor?: Pick<FileInfo, 'type' | 'size' | 'modified'>;
    }
  /** A save may have left a temporary file and a backup. `digest` is that of the new content. */
  | {
      readonly kind: 'cleanUpSave';
      readonly path: string;
      readonly temporaryName: string;
      readonly digest?: string;
    }
  /** A write in place may have torn the file. `copy` is the local path of the old content. */
  | { readonly kind: 'restore'; readonly path: string; readonly copy: string };

interface Stored {
  readonly scheme: string;
  readonly host: string;
  readonly identity?: DeviceIdentity;
  readonly repair: Repair;
  /** `backup` is where the device keeps the file's old content, once the repair has been given up. */
  readonly backup?: string;
}

type RepairState = 'pending' | 'kept' | number;

/** `attended` holds the ids of the entries that this process is at work on. */
const attended = new Set<string>();
const longestWorkMs = 24 * 60 * 60_000;

/**
 * `JournalEntry` works from memory where the disk fails: a full disk on this computer must not stop a save to a
 * device.
 */
export class JournalEntry {
  private isOnDisk = true;
  private data: Uint8Array | undefined;

  private constructor(
    private readonly folder: string,
    readonly id: string,
    public stored: Stored,
    private state: RepairState,
  ) {}

  /** `data` is what the repair needs besides: the new content of a write in place. */
  static async create(folder: string, stored: Stored, data?: Uint8Array): Promise<JournalEntry> {
    const id = `${clock.date()}-${randomBytes(4).toString('hex')}`;
    const entry = new JournalEntry(folder, id, stored, process.pid);
    entry.data = data;
    attended.add(id);
    try {
      mkdirSync(folder, { recursive: true, mode: 0o700 });
      if (data) await writeFile(entry.dataFile, data, { mode: 0o600 });
      entry.write();
    } catch {
      entry.isOnDisk = false;
    }
    return entry;
  }

  /** `unattended` returns the entries that no process is working on, the oldest first. */
  static unattended(folder: string): JournalEntry[] {
    return (attempt(() => readdirSync(folder)) ?? []).sort().flatMap((name) => {
      const [, id, text] = /^([\w-]+)\.(pending|kept|\d+)\.json$/.exec(name) ?? [];
      const state = text === 'pending' || text === 'kept' ? text : Number(text);
      if (!id || (typeof state === 'number' && isAtWork(state, id))) return [];
      const stored = attempt(() => JSON.parse(readFileSync(join(folder, name), 'utf8')) as Stored);
      return stored?.repair ? [new JournalEntry(folder, id, stored, state)] : [];
    });
  }

  /** The time is in milliseconds since 1970. */
  get createdAt(): number {
    return parseInt(this.id);
  }

  get isKept(): boolean {
    return this.state === 'kept';
  }

  async readData(): Promise<Uint8Array> {
    return this.data ?? readFile(this.dataFile);
  }

  /** `claim` tells whether this process may run it. Another window may have been first. */
  claim(): boolean {
    return this.enter(process.pid);
  }

  release(): void {
    this.enter('pending');
  }

  /** `keep` keeps the entry of a repair that was given up, since it says which file a recovery copy belongs to. */
  keep(backup: string | undefined): void {
    this.stored = { ...this.stored, backup };
    attempt(() => this.isOnDisk && this.write());
    attempt(() => rmSync(this.dataFile, { force: true }));
    this.enter('kept');
  }

  remove(): void {
    attended.delete(this.id);
    for (const file of [this.fileFor(this.state), this.dataFile])
      attempt(() => rmSync(file, { force: true }));
  }

  private enter(state: RepairState): boolean {
    const rename = (): true => (renameSync(this.fileFor(this.state), this.fileFor(state)), true);
    if (this.isOnDisk && !attempt(rename)) return false;
    this.state = state;
    attended[state === process.pid ? 'add' : 'delete'](this.id);
    return true;
  }

  private write(): void {
    writeFileSync(this.fileFor(this.state), JSON.stringify(this.stored), { mode: 0o600 });
  }

  private fileFor(state: RepairState): string {
    return join(this.folder, `${this.id}.${state}.json`);
  }

  private get dataFile(): string {
    return join(this.folder, `${this.id}.data`);
  }
}

function attempt<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}

/** A process id is used again after a restart, and in each new container. One of another user is none of our windows. */
function isAtWork(pid: number, id: string): boolean {
  if (pid === process.pid) return attended.has(id);
  const isRecent = clock.date() - parseInt(id) < Math.min(uptime() * 1000, longestWorkMs);
  return isRecent && (attempt(() => process.kill(pid, 0)) ?? false);
}
