import { stripVTControlCharacters } from 'node:util';
import { ConnectionError, type ConnectionFailure } from './connection-error';

const longestQuote = 400;

/** `plainLine` returns text from a device as one line, with no control characters and no line twice. */
export function plainLine(lines: readonly string[]): string {
  const cleaned = stripVTControlCharacters(lines.join('\n'))
    .split(/[\r\n]+/)
    .map((line) => line.replace(/[\p{Cc}\p{Bidi_Control}\s]+/gu, ' ').trim());
  // A line that only frames a banner is dropped.
  return [...new Set(cleaned.filter((line) => /[\p{L}\p{N}]/u.test(line)))].join(' ');
}

/** `lastPart` keeps the end of a long text, since the important part usually follows a legal notice. */
export function lastPart(text: string, length = longestQuote): string {
  return text.length > length ? `…${text.slice(text.length - length + 1)}` : text;
}

/** `quoteDevice` returns a sentence that quotes the device, or nothing if it has said nothing. */
export function quoteDevice(lines: readonly string[], lead = 'The device said'): string {
  const text = lastPart(plainLine(lines)).replace(/\.$/, '');
  return text && `${lead}: "${text}".`;
}

/** `sentences` joins the sentences that are not empty, each once. */
export function sentences(...parts: readonly string[]): string {
  return [...new Set(parts.filter(Boolean))].join(' ');
}

/** `webLinksIn` returns the web addresses in a text, without the punctuation that follows them. */
export function webLinksIn(text: string): string[] {
  const found = text.match(/\bhttps?:\/\/[^\s<>"\p{Cc}]+/giu) ?? [];
  const links = found.map((link) => link.replace(/[.,;:!?')\]]+$/, ''));
  return [...new Set(links)].filter((link) => URL.canParse(link));
}

export const hungUpAdvice = "Try again, or ask the device's administrator.";

/** A KnownFailure is what a program says, with the reason, and the cause and next step in our words. */
export type KnownFailure = readonly [said: RegExp, reason: ConnectionFailure, advice: string];

export function adviceFor(
  failures: readonly KnownFailure[],
  said: string,
  program: string,
): ConnectionError | undefined {
  const [, reason, advice = ''] = failures.find(([pattern]) => pattern.test(said)) ?? [];
  return reason && new ConnectionError(reason, sentences(advice, quoteDevice([said], `${program} said`)));
}
