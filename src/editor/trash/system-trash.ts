import * as vscode from 'vscode';
import { FileError } from '../../base/file-error';
import type { SystemTrash } from '../../trash/move-to-trash';

/**
 * On Linux the FreeDesktop trash is the system's, and writing to it ourselves allows Undo. A Flatpak or a snap
 * has a data folder of its own, though, so there VS Code is asked as on Windows and macOS.
 */
export const systemTrash: SystemTrash = async (path) => {
  const isFreeDesktop = path.osType() === 'linux';
  if (isFreeDesktop && !process.env.FLATPAK_ID && !process.env.SNAP) return false;
  try {
    await vscode.workspace.fs.delete(vscode.Uri.file(path.path), { recursive: true, useTrash: true });
    return true;
  } catch (error) {
    if (isFreeDesktop) return false;
    throw FileError.from(error).adding('Nothing was deleted');
  }
};
