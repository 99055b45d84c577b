export interface Program {
  /** This is the absolute path of the working folder. */
  readonly folder: string;
  /** The program comes first. No shell reads these words. */
  readonly argv: readonly string[];
  /** These variables are added to those of a login. Their names have been checked. */
  readonly env: Readonly<Record<string, string>>;
  readonly input?: Uint8Array;
  readonly signal: AbortSignal;
  readonly onStdout: (bytes: Buffer) => void;
  readonly onStderr: (bytes: Buffer) => void;
}

export interface RunMethods {
  /**
   * `run` resolves to the exit code once the program has ended and its output is closed. As in a shell, that is 127
   * for a missing program, and 128 plus the number of a signal. It has no timeout, and holds up no other request.
   * Aborting ends the program with its children, and fails with `cancelled`.
   */
  run(program: Program): Promise<number>;
}
