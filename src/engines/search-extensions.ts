import { FileError } from './file-error';

/**
 * Searching on the device. The device only narrows down: it may hand over too much, never too little, and
 * `files/search` decides what is a result. Both may fail with `unsupported`, having handed over nothing.
 *
 * Files are named relative to the folder. Links below it are never entered, and neither are `systemFolders`.
 */
export interface SearchExtensions {
  /** Names the regular files, and the links to such. */
  find(folder: string, walk: Walk, onFile: (file: string) => void): Promise<void>;
  /**
   * Hands over the lines that pass the sieve, of the regular files that hold no NUL byte. The lines of one file
   * come in order, with no other file's between them. Refuses a folder in one of `kernelFolders`.
   */
  grep(
    folder: string,
    walk: Walk,
    sieve: Sieve,
    onLines: (file: string, lines: readonly Line[]) => void,
  ): Promise<void>;
}

export interface Walk {
  readonly hints: WalkHints;
  readonly signal: AbortSignal;
  /** For a file or folder that cannot be read. The walk goes on. */
  readonly onProblem: (file: string, explanation: string) => void;
}

/** What need not be looked at. In these patterns `*` stands for any text, and nothing else is special. */
export interface WalkHints {
  readonly skippedNames: readonly string[];
  readonly skippedPaths: readonly string[];
  /** Unless it is empty, only files whose path matches one are wanted. */
  readonly wantedPaths: readonly string[];
}

/** Lets through the lines that hold one of the patterns. */
export interface Sieve {
  /** At least one. None is empty or holds a line feed. */
  readonly patterns: readonly string[];
  /** An `extended` pattern means the same to ripgrep and, byte by byte, to `grep -E`. */
  readonly syntax: 'fixed' | 'extended';
  /** A small ASCII letter then also stands for its capital and its twin. */
  readonly ignoreAsciiCase: boolean;
  /** Asks for every line of a file in which one passes. */
  readonly wholeFiles: boolean;
}

/** The Kelvin sign and the long s: the only other characters that are ASCII letters when case is ignored. */
export const twinOfLetter = { k: '\u212a', s: '\u017f' };

export interface Line {
  /** From 0. */
  readonly index: number;
  /** Without the line feed. */
  readonly bytes: Buffer;
}

/** Reading a file there can block for ever, or act on hardware. */
export const kernelFolders = ['/proc', '/sys'];
export const systemFolders = [...kernelFolders, '/dev'];

export function kernelFolderError(): FileError {
  return new FileError('invalid', `The text of files in ${kernelFolders.join(' and ')} is never searched`);
}
