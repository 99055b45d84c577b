/**
 * `SearchMethods` searches on the device. The device only narrows down: it may hand over too much, never too
 * little, and `files/search` decides what is a result. Both may fail with `unsupported`, also midway, and the
 * caller then walks by itself. Files and folders are named relative to `folder`. No link is entered, unless it is
 * one of the walk's `starts`.
 */
export interface SearchMethods {
  /** `find` names the regular files. */
  find(folder: string, walk: Walk, onFile: (file: string) => void): Promise<void>;
  /** `grep` reads the regular files, except those that claim to be empty. */
  grep(folder: string, walk: Walk, prefilter: Prefilter, listener: GrepListener): Promise<void>;
}

export interface GrepListener {
  /**
   * `onLines` receives the lines that pass the prefilter, of a file that holds no NUL byte. The lines of one file
   * come in order, with no other file's between them.
   */
  onLines(file: string, lines: readonly Line[]): void;
  /**
   * `onUtf8Mark` receives a file with UTF-8's byte order mark, before its lines. Only if the prefilter has
   * `reportsUtf8Marks`.
   */
  onUtf8Mark(file: string): void;
  /**
   * `onFileToRead` receives a file that passes the prefilter and that the caller must read: it has a byte order
   * mark of UTF-16, or its first NUL comes after `textBlockBytes`.
   */
  onFileToRead(file: string): void;
}

export interface Walk {
  /**
   * `starts` holds the folders to walk, of which none holds a file that another's walk reaches. The empty name is
   * the top.
   */
  readonly starts: readonly string[];
  readonly hints: WalkHints;
  /** `followsLinks` tells whether a link to a file counts as a file, and a link to a folder goes to `onFolder`. */
  readonly followsLinks: boolean;
  /** A folder that holds one of these files goes to `onFolder`. */
  readonly ignoreFiles: readonly string[];
  readonly signal: AbortSignal;
  /**
   * `onFolder` is for a folder that the walk has not entered, since only the caller can tell whether and how to.
   */
  readonly onFolder: (folder: ReachedFolder) => void;
  /**
   * `onProblem` is for a file or folder that cannot be read, and with an empty name for a tool that failed. The
   * walk goes on.
   */
  readonly onProblem: (file: string, explanation: string) => void;
}

export interface ReachedFolder {
  readonly path: string;
  readonly isLink: boolean;
  /** These are the files of the walk's `ignoreFiles` that the folder holds. */
  readonly ignoreFiles: readonly string[];
}

/** `WalkHints` is what need not be looked at. */
export interface WalkHints {
  readonly skipped: readonly PathTest[];
  /** A file must pass at least one of these tests. An empty list lets every file through. */
  readonly wanted: readonly PathTest[];
  /** `ignoredFiles` holds files that are not wanted, unless they pass one of `unignoredFiles`. */
  readonly ignoredFiles: readonly PathTest[];
  readonly unignoredFiles: readonly PathTest[];
  /** These go to `onFolder`, in a walk that has `ignoreFiles`. */
  readonly doubtfulFolders: readonly PathTest[];
}

/** Every part that is given must hold, and one must be given. `*` stands for any text, and nothing else is special. */
export interface PathTest {
  readonly name?: string;
  readonly path?: string;
  readonly notPath?: string;
}

/** `Prefilter` lets through the lines that hold one of the patterns. */
export interface Prefilter extends Patterns {
  /** `utf16` is for a file in UTF-16 of either byte order, from which the NUL bytes were removed. */
  readonly utf16: Patterns;
  /** A small ASCII letter then also matches its capital, and its entry in `otherCaseOfLetter`. */
  readonly ignoreAsciiCase: boolean;
  /** `wholeFiles` asks for every line of a file in which one passes. */
  readonly wholeFiles: boolean;
  readonly reportsUtf8Marks: boolean;
}

export interface Patterns {
  /** There is at least one pattern. None is empty or holds a line feed. */
  readonly patterns: readonly string[];
  /**
   * An `extended` pattern means the same to ripgrep and, byte by byte, to `grep -E`. It may also hold `\xNN`,
   * for a byte above 0x7f.
   */
  readonly syntax: 'fixed' | 'extended';
}

/** VS Code's ripgrep reads blocks of this size, and stops at the first that holds a NUL. */
export const textBlockBytes = 64 * 1024;

/**
 * `otherCaseOfLetter` is the Kelvin sign and the long s: the only other characters that are ASCII letters when case
 * is ignored.
 */
export const otherCaseOfLetter = { k: '\u212a', s: '\u017f' };

export interface Line {
  /** Lines count from 0. */
  readonly index: number;
  /** The bytes leave out the line feed. */
  readonly bytes: Buffer;
}
