// A device, a gateway or a proxy may repeat a secret that it was sent. Its text passes through here as it arrives, so
// no message, cause, stack or log line that is built from that text can hold the secret.
//
// A line that repeats a secret is withheld whole, because a mask inside a familiar sentence would spell out what it
// covers. For the same reason our own sentences never pass through here.
import { stripVTControlCharacters } from 'node:util';

export const withheldLine = '[a line that may hold a secret]';

/** A shorter text occurs inside other words by chance, so it counts only as a word of its own. */
const distinctiveLength = 4;
const mostShownLines = 200;

/** The secrets that were sent over one connection, or with one request. They are kept as long as that is. */
export class SentSecrets {
  private readonly secrets = new Set<string>();
  /** A line that was shown before, such as a prompt, is never withheld: that would reveal that the secret is a part of it. */
  private readonly shownLines = new Set<string>();

  add(secret: string): void {
    if (squeezed(secret)) this.secrets.add(squeezed(secret));
  }

  /**
   * Replaces each line that holds a secret, or a piece of one that was cut at the line's edge. `ownWords` matches the
   * start of the lines that a known program writes by itself. Those words stay, although they may name the user.
   */
  conceal(text: string, ownWords?: RegExp): string {
    return text.replace(/[^\r\n]+/g, (line) => {
      const own = ownWords?.exec(line)?.[0] ?? '';
      if (!this.shownLines.has(line) && this.isRepeatedIn(line.slice(own.length))) return own + withheldLine;
      if (this.shownLines.size < mostShownLines) this.shownLines.add(line);
      return line;
    });
  }

  private isRepeatedIn(line: string): boolean {
    return [...this.secrets].some((secret) => repeats(withoutEscapes(line), secret));
  }
}

function repeats(line: string, secret: string): boolean {
  const text = squeezed(line);
  if (!text) return false;
  if (secret.includes(text)) return true;
  const found = text.includes(secret) ? [secret] : [];
  for (let cut = 1; cut < secret.length; cut++) {
    if (text.endsWith(secret.slice(0, cut))) found.push(secret.slice(0, cut));
    if (text.startsWith(secret.slice(cut))) found.push(secret.slice(cut));
  }
  return found.some((piece) => piece.length >= distinctiveLength || hasWord(line, piece));
}

function hasWord(line: string, word: string): boolean {
  const parts = line.split(word);
  return parts.slice(1).some((after, index) => !/\w$/.test(parts[index] ?? '') && !/^\w/.test(after));
}

/** Terminals and quoting put spaces, control characters and backslashes into a text. */
function squeezed(text: string): string {
  return text.replace(/[\s\p{Cc}\\]/gu, '');
}

/** ssh prints the bytes beyond ASCII as octal escapes. */
function withoutEscapes(line: string): string {
  return stripVTControlCharacters(line).replace(/(\\[23][0-7]{2})+/g, (escapes) => {
    const bytes = escapes.split('\\').slice(1);
    return Buffer.from(bytes.map((digits) => parseInt(digits, 8))).toString();
  });
}
