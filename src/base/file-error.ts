import type { FilePath } from '../path/file-path';
import { FileErrorKind, kindOfOperation, type Operation } from './error-kinds';

const explanations = {
  notFound: 'No such file or folder',
  exists: 'It already exists',
  notADirectory: 'Not a folder',
  isADirectory: 'It is a folder',
  notEmpty: 'The folder is not empty',
  permission: 'Permission denied',
  readOnly: 'The file system is read-only',
  noSpace: 'No space left on the device',
  crossDevice: 'The two paths are on different file systems',
  loop: 'Too many levels of symbolic links',
  nameTooLong: 'The name is too long',
  busy: 'It is in use',
  tooLarge: 'The file is too large',
  specialFile: 'Not a regular file',
  changed: 'It was changed on the device after it was read',
  invalid: 'Invalid argument',
  unsupported: 'The device does not support this',
  unreachable: 'The device cannot be reached',
  linkLost: 'The connection was lost',
  timeout: 'The device stopped answering',
  cancelled: 'Cancelled',
  protocol: 'The device sent a malformed reply',
  failed: 'The device reported a failure',
} as const;

/** `FailureReason` says why an operation failed. */
export type FailureReason = keyof typeof explanations;

export function isFailureReason(value: unknown): value is FailureReason {
  return typeof value === 'string' && Object.hasOwn(explanations, value);
}

const kindOfReason: Partial<Record<FailureReason, FileErrorKind>> = {
  noSpace: FileErrorKind.ResourceError,
  cancelled: FileErrorKind.AbortError,
  timeout: FileErrorKind.TimeOutError,
  protocol: FileErrorKind.FatalError,
};

/** `ErrorDetails` is what callers may need to know of a failure, so that none has to read it out of the message. */
export interface ErrorDetails {
  /** `cause` is the error that this one stands for. */
  readonly cause?: unknown;
  /** `deviceOutput` is what the device printed, if the explanation quotes it or is derived from it. */
  readonly deviceOutput?: string;
  /** A failed save has left the file's old content in a backup on the device. */
  readonly leavesBackup?: boolean;
  /** The entry could not be trashed because no trash serves its file system. */
  readonly hasNoTrash?: boolean;
}

/** Every engine fails with this. An engine gives the reason, and the layers above add the operation and the path. */
export class FileError extends Error {
  override readonly name = 'FileError';

  constructor(
    readonly reason: FailureReason,
    /** `explanation` is the cause in words, with a next step where there is one. */
    readonly explanation: string = explanations[reason],
    readonly operation?: Operation,
    readonly path?: FilePath,
    readonly details: ErrorDetails = {},
  ) {
    const cause = explanation.replace(/\.$/, '');
    const subject = path?.isEmpty() ? path.toString() : path?.displayName();
    super(
      operation && path ? `Cannot ${operation} ${subject}: ${cause}.` : `${cause}.`,
      details.cause === undefined ? undefined : { cause: details.cause },
    );
  }

  static from(error: unknown): FileError {
    if (error instanceof FileError) return error;
    if (error instanceof Error && error.name === 'AbortError')
      return new FileError('cancelled').with({ cause: error });
    return new FileError('failed', error instanceof Error ? error.message : String(error)).with({
      cause: error,
    });
  }

  get kind(): FileErrorKind {
    const ofOperation = this.operation && kindOfOperation[this.operation];
    return kindOfReason[this.reason] ?? ofOperation ?? FileErrorKind.UnspecifiedError;
  }

  /** `during` says what was being done, unless that is known already: the innermost context is the most exact. */
  during(operation: Operation, path: FilePath): FileError {
    return this.operation ? this : this.changed({ operation, path });
  }

  adding(sentence: string): FileError {
    return this.changed({ explanation: `${this.explanation.replace(/\.$/, '')}. ${sentence}` });
  }

  /** `as` returns the same failure under another reason. */
  as(reason: FailureReason, explanation = this.explanation): FileError {
    return this.changed({ reason, explanation });
  }

  with(details: ErrorDetails): FileError {
    return this.changed({ details: { ...this.details, ...details } });
  }

  /** The copy keeps the stack, which shows where the failure began. */
  private changed(changes: Partial<FileError>): FileError {
    const { reason, explanation, operation, path, details } = { ...this, ...changes };
    const copy = new FileError(reason, explanation, operation, path, details);
    copy.stack = this.stack?.replace(this.message, () => copy.message);
    return copy;
  }
}

/** `isBug` tells whether a mistake in our own code is behind the error, and not a device or the user. */
export function isBug(error: unknown): boolean {
  if (error instanceof FileError) return error.reason === 'failed' && isBug(error.cause);
  // Node throws these with a code for a bad argument, such as a path that holds a NUL.
  return [TypeError, RangeError, ReferenceError].some((type) => error instanceof type && !('code' in error));
}

export function intoItselfError(): FileError {
  return new FileError('invalid', 'A folder cannot be put inside itself');
}

export function failedWith(error: unknown, ...reasons: FailureReason[]): error is FileError {
  return error instanceof FileError && reasons.includes(error.reason);
}

/**
 * `isConnectionFailure` tells whether the device's answer is missing, so that the request may or may not have taken
 * effect.
 */
export function isConnectionFailure(error: unknown): error is FileError {
  return failedWith(error, 'linkLost', 'timeout', 'protocol', 'unreachable');
}

/** `concernsOneEntry` tells whether work on other entries can go on after this failure. */
export function concernsOneEntry(error: unknown): error is FileError {
  return (
    error instanceof FileError &&
    !isBug(error) &&
    !failedWith(error, 'linkLost', 'timeout', 'unreachable', 'cancelled')
  );
}

/** `unless` resolves to the result, or undefined when the work fails for one of the reasons. */
export async function unless<T>(work: Promise<T>, ...reasons: FailureReason[]): Promise<T | undefined> {
  try {
    return await work;
  } catch (error) {
    if (failedWith(error, ...reasons)) return undefined;
    throw error;
  }
}

export function unlessMissing<T>(work: Promise<T>): Promise<T | undefined> {
  return unless(work, 'notFound', 'notADirectory');
}

/**
 * `unlessDeviceError` resolves to the result, or undefined when the device answers with an error. A lost connection
 * and a bug of ours still reject.
 */
export async function unlessDeviceError<T>(work: Promise<T>): Promise<T | undefined> {
  try {
    return await work;
  } catch (error) {
    if (!(error instanceof FileError) || isConnectionFailure(error) || isBug(error)) throw error;
    return undefined;
  }
}

export async function during<T>(operation: Operation, path: FilePath, work: Promise<T>): Promise<T> {
  try {
    return await work;
  } catch (error) {
    throw FileError.from(error).during(operation, path);
  }
}
