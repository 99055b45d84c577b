export type Decode = (bytes: Buffer) => string;
/** Every sequence of bytes that stands for the character. */
export type Spell = (character: string) => Buffer[];

/** What `files.encoding` names. */
export interface Encoding {
  /** Set where a line feed is not one byte. Such text is converted to UTF-8 before it is cut into lines. */
  readonly utf16?: 'utf-16le' | 'utf-16be';
  /** For one line. */
  readonly decode: Decode;
  /** Set for a legacy encoding, such as Windows-1251. */
  readonly spell?: Spell;
}

export const utf8: Encoding = { decode: (bytes) => bytes.toString() };
