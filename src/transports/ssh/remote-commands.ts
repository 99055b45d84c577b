import { enterFolder, evaluating, isWindowsFolder } from '../shell-paths';
import type { TerminalOptions } from '../transport';

// The login shell parses these, and it may be csh or fish.

export const startShell = 'exec sh';

export const terminalType = 'xterm-256color';

/**
 * `terminalCommand` starts the user's interactive shell, or `code`, in `folder`. `setUp` is `sh` code with no `'`, `!` or
 * `\\`.
 */
export function terminalCommand({ folder, code, prelude = ':' }: TerminalOptions, setUp = ''): string {
  if (folder !== undefined && isWindowsFolder(folder)) return windowsTerminalCommand(folder);
  const enter = folder === undefined ? '' : `${enterFolder(folder)}; `;
  return `exec sh -c '${setUp}${prelude}; ${enter}${code === undefined ? 'exec "${SHELL:-sh}" -l' : evaluating(code)}'`;
}

/** The server's shell is cmd.exe or PowerShell. A name that either would interpret travels encoded. */
function windowsTerminalCommand(folder: string): string {
  const path = `${folder.charAt(1).toUpperCase()}:\\${folder.slice(4).replaceAll('/', '\\')}`;
  if (/^[\p{L}\p{N} _.:\\-]+$/u.test(path)) return `cmd.exe /k cd /d "${path}"`;
  const script = `Set-Location -LiteralPath '${path.replace(/['\u2018-\u201b]/g, '$&$&')}'`;
  return `powershell.exe -NoLogo -NoExit -EncodedCommand ${Buffer.from(script, 'utf16le').toString('base64')}`;
}
