/** `Probe` is a path to watch. Links at its end are followed. */
export interface Probe {
  readonly path: string;
  /** `withEntries` tells whether the entries of the folder count too. */
  readonly withEntries: boolean;
}

export interface ChangeListener {
  /** From now on no change is missed. */
  ready(): void;
  /** A watched path, or an entry of one, may have changed. `isReplaced` if the name has lost or gained its file. */
  touched(path: string, isReplaced: boolean): void;
}

/** The methods that `files/watch` uses. */
export interface WatchMethods {
  /**
   * For each group, `fingerprints` gives a short text that changes whenever a name, size, mode or time in the group
   * does.
   */
  fingerprints(groups: readonly (readonly Probe[])[]): Promise<string[]>;
  /** `contentDigest` resolves to the MD5 of a regular file in hex, without sending the file. */
  contentDigest(path: string): Promise<string>;
  /**
   * `notifyChanges` reports changes until it is aborted or fails. It never descends, and leaves out paths that do
   * not exist.
   */
  notifyChanges(paths: readonly string[], listener: ChangeListener, signal: AbortSignal): Promise<void>;
}
