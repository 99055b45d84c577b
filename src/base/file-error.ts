import type { FilePath } from '../path/file-path';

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

/** Why an operation failed. */
export type FailureReason = keyof typeof explanations;

export function isFailureReason(value: unknown): value is FailureReason {
  return typeof value === 'string' && Object.hasOwn(explanations, value);
}

/** QFileDevice::FileError, with Qt's values. */
export const FileErrorKind = {
  NoError: 0,
  ReadError: 1,
  WriteError: 2,
  FatalError: 3,
  ResourceError: 4,
  OpenError: 5,
  AbortError: 6,
  TimeOutError: 7,
  UnspecifiedError: 8,
  RemoveError: 9,
  RenameError: 10,
  PositionError: 11,
  ResizeError: 12,
  PermissionsError: 13,
  CopyError: 14,
} as const;
export type FileErrorKind = (typeof FileErrorKind)[keyof typeof FileErrorKind];

/** Each key completes the sentence "Cannot ... /some/path". */
const kindOfOperation = {
  'connect to': FileErrorKind.OpenError,
  'look up': FileErrorKind.UnspecifiedError,
  list: FileErrorKind.ReadError,
  open: FileErrorKind.OpenError,
  read: FileErrorKind.ReadError,
  search: FileErrorKind.ReadError,
  watch: FileErrorKind.ReadError,
  'seek in': FileErrorKind.PositionError,
  map: FileErrorKind.UnspecifiedError,
  write: FileErrorKind.WriteError,
  save: FileErrorKind.WriteError,
  create: FileErrorKind.WriteError,
  resize: FileErrorKind.ResizeError,
  delete: FileErrorKind.RemoveError,
  trash: FileErrorKind.RenameError,
  restore: FileErrorKind.RenameError,
  move: FileErrorKind.RenameError,
  'move to': FileErrorKind.RenameError,
  link: FileErrorKind.RenameError,
  copy: FileErrorKind.CopyError,
  'copy to': FileErrorKind.CopyError,
  'change the permissions of': FileErrorKind.PermissionsError,
  'change the times of': FileErrorKind.UnspecifiedError,
} as const;

export type Operation = keyof typeof kindOfOperation;

const kindOfReason: Partial<Record<FailureReason, FileErrorKind>> = {
  noSpace: FileErrorKind.ResourceError,
  cancelled: FileErrorKind.AbortError,
  timeout: FileErrorKind.TimeOutError,
  protocol: FileErrorKind.FatalError,
};

/** The one failure of every engine. Engines give the reason; the layers above add the operation and path. */
export class FileError extends Error {
  override readonly name = 'FileError';

  constructor(
    readonly reason: FailureReason,
    /** The cause in words, with a next step where there is one. */
    readonly explanation: string = explanations[reason],
    readonly operation?: Operation,
    readonly path?: FilePath,
  ) {
    const cause = explanation.replace(/\.$/, '');
    const subject = path?.isEmpty() ? path.toString() : path?.displayName();
    super(operation && path ? `Cannot ${operation} ${subject}: ${cause}.` : `${cause}.`);
  }

  static from(error: unknown): FileError {
    if (error instanceof FileError) return error;
    if (!(error instanceof Error)) return new FileError('failed', String(error));
    return error.name === 'AbortError' ? new FileError('cancelled') : new FileError('failed', error.message);
  }

  get kind(): FileErrorKind {
    const ofOperation = this.operation && kindOfOperation[this.operation];
    return kindOfReason[this.reason] ?? ofOperation ?? FileErrorKind.UnspecifiedError;
  }

  /** Says what was being done, unless that is known already: the innermost context is the most exact. */
  during(operation: Operation, path: FilePath): FileError {
    return this.operation ? this : new FileError(this.reason, this.explanation, operation, path);
  }

  adding(sentence: string): FileError {
    const explanation = `${this.explanation.replace(/\.$/, '')}. ${sentence}`;
    return new FileError(this.reason, explanation, this.operation, this.path);
  }
}

export function intoItselfError(): FileError {
  return new FileError('invalid', 'A folder cannot be put inside itself');
}

export function failedWith(error: unknown, ...reasons: FailureReason[]): error is FileError {
  return error instanceof FileError && reasons.includes(error.reason);
}

/** Whether the device's answer is missing, so that the request may or may not have taken effect. */
export function isConnectionFailure(error: unknown): error is FileError {
  return failedWith(error, 'linkLost', 'timeout', 'protocol', 'unreachable');
}

/** Whether work on other entries can go on after this failure. */
export function concernsOneEntry(error: unknown): error is FileError {
  return error instanceof FileError && !failedWith(error, 'linkLost', 'timeout', 'unreachable', 'cancelled');
}

/** The result, or undefined when the work fails for one of the reasons. */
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

/** The result, or undefined when the device says no, for whatever reason. A lost link still rejects. */
export async function unlessDeviceError<T>(work: Promise<T>): Promise<T | undefined> {
  try {
    return await work;
  } catch (error) {
    if (isConnectionFailure(error)) throw error;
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
