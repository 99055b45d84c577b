import * as vscode from 'vscode';
import { followed, type FileInfo } from '../../engines/file-info';

/** As VS Code's own disk provider has it: a link is its target's type plus `SymbolicLink`. */
export function fileTypeOf(info: FileInfo): vscode.FileType {
  const { type } = followed(info);
  const { File, Directory, Unknown, SymbolicLink } = vscode.FileType;
  return (
    (type === 'file' ? File : type === 'directory' ? Directory : Unknown) |
    (info.type === 'link' ? SymbolicLink : 0)
  );
}

/** Never says read-only: a wrong guess from the mode would leave the user no way to save. */
export function fileStatOf(info: FileInfo): vscode.FileStat {
  const { size, modified, created = modified } = followed(info);
  return { type: fileTypeOf(info), size, mtime: modified, ctime: created };
}
