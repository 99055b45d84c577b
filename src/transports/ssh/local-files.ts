import { readFile } from 'node:fs/promises';
import { homedir, userInfo } from 'node:os';

/** OpenSSH takes the home folder from the account database, not from HOME. */
export function localAccount(): { username: string; homedir: string; uid: number } {
  try {
    return userInfo();
  } catch {
    return { username: process.env.USER ?? '', homedir: homedir(), uid: process.getuid?.() ?? -1 };
  }
}

export function expandHome(path: string): string {
  return path
    .replace(/^~(?=$|[/\\])/, () => localAccount().homedir)
    .replace(/^__PROGRAMDATA__/, () => process.env.ProgramData ?? 'C:\\ProgramData');
}

/** The file's text, or undefined when there is no such file. Windows tools write byte-order marks. */
export async function readText(path: string): Promise<string | undefined> {
  try {
    const bytes = await readFile(path);
    if (bytes[0] === 0xfe && bytes[1] === 0xff && bytes.length % 2 === 0) bytes.swap16();
    return new TextDecoder(bytes[0] === 0xff && bytes[1] === 0xfe ? 'utf-16le' : 'utf-8').decode(bytes);
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code === 'ENOENT' || code === 'ENOTDIR') return undefined;
    throw error;
  }
}

export function splitLines(text: string): string[] {
  return text.split(/\r\n|\n|\r/);
}
