// Names and messages come from devices, and VS Code finds markup in most of the text that it shows.

const zeroWidthSpace = '\u200b';

/**
 * `withoutLinks` is for notifications and prompts, where `[text](command:...)` would become a link that runs a
 * command.
 */
export function withoutLinks(text: string): string {
  return text.replace(/\]\((?=https?:|command:|file:)/gi, `]${zeroWidthSpace}(`);
}

/**
 * `asLabel` is for lists and the status bar, where `$(name)` would become an icon and a line break would hide the
 * rest.
 */
export function asLabel(text: string): string {
  return oneLine(text.replace(/\$\((?=[\w-]+(~\w+)?\))/g, '\\$('));
}

/** `oneLine` is for the rows of a tree, which show no icons in their text. */
export function oneLine(text: string): string {
  return text.replace(/\r?\n/g, '⏎');
}
