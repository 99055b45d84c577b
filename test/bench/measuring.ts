/** Medians by row and then by who was measured: milliseconds, or megabytes for a row about memory. */
export type Figures = Record<string, Record<string, number>>;

export const roundTripMs = 100;
export const samples = 5;
/** These take milliseconds, and any other work on the machine shows in one of them. */
export const containerSamples = 25;

export const rows = {
  list: 'List 50 entries',
  bigList: 'List 5,000 entries',
  expand: 'Expand a subfolder of a folder just listed',
  read: 'Read 20 kB',
  bigRead: 'Read 1 MB',
  save: 'Ctrl+S on 20 kB',
  copyTree: 'Copy a tree of 1,000 files',
  deleteTree: 'Delete a tree of 1,000 files',
  readDuringBulk: 'Read 20 kB during a bulk transfer',
  down: '16 MB down',
  up: '16 MB up',
  upTree: 'Upload 1,000 small files',
  search: 'Search 10,000 files for text',
  containerList: 'Container: list 50 entries',
  containerRead: 'Container: read 20 kB',
  containerSave: 'Container: save 20 kB',
  activation: 'Activation',
} as const;

/** Its figure is the kilobytes that cross the connection. */
export const logRow = 'Bulk: An open 2 MB log grows by a line a second, for 15 s';

export const bulkSamples = 3;

/** "Far" is a round trip of 100 ms, "thin" 10 Mbit/s with 50 ms, and "near" plain loopback. */
export const bulkRows = {
  farUp: 'Bulk: 1,000 source files up, far',
  farDown: 'Bulk: 1,000 source files down, far',
  manyUp: 'Bulk: 10,000 source files up, far',
  thinUp: 'Bulk: 1,000 source files up, thin',
  thinDown: 'Bulk: 1,000 source files down, thin',
  boardTreeUp: 'Bulk: 1,000 source files up to Dropbear, far',
  boardRandomUp: 'Bulk: 4 MB of random data up to Dropbear, far',
  hugeDown: 'Bulk: 500 MB down, near',
  hugeUp: 'Bulk: 500 MB up, near',
  openText: 'Bulk: Open 8 MB of text, thin',
  saveLine: 'Bulk: Ctrl+S after a small edit of 4 MB, thin',
  login: 'Bulk: Log in and list a folder, far',
  deployUnchanged: 'Bulk: Deploy 10,000 unchanged files, far',
  deploySave: 'Bulk: Deploy on save, from Ctrl+S to the device, far',
} as const;

/** The folders with the files of those rows: on this computer, on the OpenSSH device and on the board. */
export interface BulkFacts {
  local: string;
  remote: string;
  board: string;
  /** A file that always holds the bytes which have crossed the connection `counted`. */
  counter: string;
}

export async function time(action: () => unknown): Promise<number> {
  const start = performance.now();
  await action();
  return performance.now() - start;
}

/** `words` are parts of row names. With none, every row is measured. */
export function isSelected(row: string, words: string[]): boolean {
  return words.length === 0 || words.some((word) => row.includes(word));
}

function median(values: number[]): number {
  return values.toSorted((a, b) => a - b)[values.length >> 1];
}

/** Records figures under one name. Each sample gets its number, and with it paths that nobody has touched. */
export class Recorder {
  constructor(
    private readonly figures: Figures,
    private readonly who: string,
    private readonly words: string[],
  ) {}

  /** `measure` gives the figure itself, so that it can leave its preparation out. */
  async figure(row: string, measure: (sample: number) => Promise<number>, count = samples): Promise<void> {
    if (!isSelected(row, this.words)) return;
    const values: number[] = [];
    for (let sample = 0; sample < count; sample++) values.push(await measure(sample));
    (this.figures[row] ??= {})[this.who] = median(values);
    console.log(`${this.who}: ${row}: ${values.map((value) => value.toFixed(0)).join(' ')}`);
  }

  timed(row: string, action: (sample: number) => unknown, count = samples): Promise<void> {
    return this.figure(row, (sample) => time(() => action(sample)), count);
  }
}
