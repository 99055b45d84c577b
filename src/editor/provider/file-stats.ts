import * as vscode from 'vscode';
import type { Devices } from '../../devices/devices';
import { followed, type FileInfo } from '../../engines/file-info';
import type { FilePath } from '../../path/file-path';

/** As VS Code's own disk provider has it: a link is its target's type plus `SymbolicLink`. */
export function fileTypeOf(info: FileInfo): vscode.FileType {
  const { type } = followed(info);
  const { File, Directory, Unknown, SymbolicLink } = vscode.FileType;
  return (
    (type === 'file' ? File : type === 'directory' ? Directory : Unknown) |
    (info.type === 'link' ? SymbolicLink : 0)
  );
}

/** Only an image's files are marked read-only. A wrong guess from the mode would leave the user no way to save. */
export async function fileStatOf(devices: Devices, path: FilePath): Promise<vscode.FileStat> {
  const info = await devices.info(path);
  const { connector } = await devices.deviceOf(path);
  const { size, modified, created = modified } = followed(info);
  const stat = { type: fileTypeOf(info), size, mtime: modified, ctime: created };
  const isReadOnly = connector.current?.lacks?.includes('write');
  return isReadOnly ? { ...stat, permissions: vscode.FilePermission.Readonly } : stat;
}
