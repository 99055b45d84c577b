const keptLines = 40;

/** `RecentLines` holds the last lines of a program's stderr, which say why it ended. */
export class RecentLines {
  lines: readonly string[] = [];

  add(line: string): void {
    this.lines = [...this.lines.slice(-keptLines), line];
  }

  clear(): void {
    this.lines = [];
  }
}
