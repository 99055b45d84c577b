/** Returns one word that a POSIX `sh` reads back as exactly `text`. */
export function quote(text: string): string {
  return `'${text.replaceAll("'", `'\\''`)}'`;
}
