import type { Duplex } from 'node:stream';
import { ignore, within } from '../../base/async';
import { unlessDeviceError } from '../../base/file-error';
import type { Session } from '../../devices/handler';
import { followed } from '../../engines/file-info';
import { decodeName } from '../../path/name-bytes';
import { enterFolder, isWindowsFolder } from '../../transports/shell-paths';
import type { TerminalOptions } from '../../transports/transport';

const answerMs = 10_000;
const longestAnswer = 4 << 20;
/** The marker uses arithmetic, so that a device which only echoes its input is not taken for a shell. */
const mark = { command: 'echo; echo "/mark$((6 * 7))/"', output: '\n/mark42/\n' };

export interface TerminalStart extends Pick<TerminalOptions, 'folder' | 'isPlainLogin'> {
  /** `remark` is a line for the user, where the terminal does not start in the folder. */
  readonly remark?: string;
}

/**
 * `chooseStart` decides where a terminal starts. Where files go through SFTP alone, the login shell may be
 * restricted, or may see another tree, as on a NAS. So a shell is asked first what it finds at that path.
 */
export async function chooseStart(session: Session, folder: string | undefined): Promise<TerminalStart> {
  const { connection, engine } = session;
  if (session.shell || session.isShellStarting || !connection?.openSftp) return { folder };
  if (isWindowsFolder(folder ?? engine.account.home)) return { folder };
  // Without a free channel the folder cannot be checked. The terminal gets a connection of its own.
  const shell = await connection.openShell().catch(ignore);
  if (!shell) return { folder };

  const describe = folder === undefined ? ':' : `${enterFolder(folder)} && { date -r . +%s; echo /; ls -A; }`;
  const script = `${mark.command}; ${describe} 2>/dev/null; ${mark.command}; exit\n`;
  const output = await within(answerMs, runInShell(shell, script), () => '').finally(() => shell.destroy());
  const [, description] = output.split(mark.output);
  const elsewhere = (cause: string): string | undefined =>
    folder && `The terminal cannot start in ${folder}: ${cause}.`;
  if (description === undefined)
    return { isPlainLogin: true, remark: elsewhere("this account's shell is restricted") };
  if (folder === undefined || (await isSameFolder(session, folder, description))) return { folder };
  return { remark: elsewhere("the device's shell does not see that folder under that path") };
}

async function runInShell(shell: Duplex, script: string): Promise<string> {
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    for await (const chunk of shell.end(script) as AsyncIterable<Buffer>) {
      chunks.push(chunk);
      if ((size += chunk.length) > longestAnswer) break;
    }
  } catch {
    // The output that has arrived so far is used.
  }
  return decodeName(Buffer.concat(chunks));
}

/**
 * `isSameFolder` goes by its names, and by its time where `date` can tell that. Some `ls` print `?` for bytes
 * beyond ASCII.
 */
async function isSameFolder({ engine }: Session, folder: string, description: string): Promise<boolean> {
  const [, seconds, listing] = /^(\d*)\n?\/\n(.*)$/s.exec(description) ?? [];
  const [info, entries] = await Promise.all([
    unlessDeviceError(engine.info(folder)),
    unlessDeviceError(engine.entryList(folder)),
  ]);
  if (listing === undefined || !info) return false;
  if (seconds && Number(seconds) !== Math.floor(followed(info).modified / 1000)) return false;
  const plainNames = (names: string[]): string =>
    names
      .filter((name) => /^[\w.-]+$/.test(name))
      .sort()
      .join('/');
  const bySftp = entries?.flatMap(({ name }) => name.split('\n')) ?? [];
  return plainNames(listing.split('\n')) === plainNames(bySftp);
}
