import * as vscode from 'vscode';
import type { FailureReason, FileError } from '../../engines/file-error';
import { withoutLinks } from '../plain-text';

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
