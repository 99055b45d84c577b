import * as vscode from 'vscode';
import { FileError, type FailureReason } from '../../base/file-error';
import { withoutLinks } from './plain-text';

type Code =
  'FileNotFound' | 'FileExists' | 'FileNotADirectory' | 'FileIsADirectory' | 'NoPermissions' | 'Unavailable';

/** VS Code has no code for the other reasons. It shows their message, which is what names the cause. */
const codeOfReason: Partial<Record<FailureReason, Code>> = {
  notFound: 'FileNotFound',
  exists: 'FileExists',
  notADirectory: 'FileNotADirectory',
  isADirectory: 'FileIsADirectory',
  permission: 'NoPermissions',
  readOnly: 'NoPermissions',
  unreachable: 'Unavailable',
  linkLost: 'Unavailable',
  timeout: 'Unavailable',
  cancelled: 'Unavailable',
};

export function toFileSystemError({ reason, message }: FileError): vscode.FileSystemError {
  const code = codeOfReason[reason];
  return code
    ? vscode.FileSystemError[code](withoutLinks(message))
    : new vscode.FileSystemError(withoutLinks(message));
}

/**
 * `fromFileSystemError` is for a failure of `workspace.fs`. Of several reasons with one code, the first is the
 * general one.
 */
export function fromFileSystemError(error: unknown): FileError {
  const code = error instanceof vscode.FileSystemError && error.code;
  const reason = (Object.keys(codeOfReason) as FailureReason[]).find((one) => codeOfReason[one] === code);
  return reason ? new FileError(reason) : FileError.from(error);
}
