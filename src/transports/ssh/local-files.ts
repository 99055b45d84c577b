import { appendFile, mkdir, readFile } from 'node:fs/promises';
import { homedir, userInfo } from 'node:os';
import { dirname } from 'node:path';
import { getBOMEncoding } from '@exodus/bytes/encoding-lite.js';
import { decodeText } from '../../base/text';
import { sshPlatform } from './platform';

/** OpenSSH takes the home folder from the account database, not from HOME. */
export function localAccount(): { username: string; homedir: string; uid: number } {
  try {
    return userInfo();
  } catch {
    return { username: process.env.USER ?? '', homedir: homedir(), uid: process.getuid?.() ?? -1 };
  }
}

/** `expandHome` takes a path as the ssh config spells it. */
export function expandHome(path: string): string {
  return sshPlatform()
    .nodePath(path)
    .replace(/^~(?=$|[/\\])/, () => localAccount().homedir)
    .replace(/^__PROGRAMDATA__/, () => process.env.ProgramData ?? 'C:\\ProgramData');
}

/** `readText` resolves to the file's text, or undefined when there is no such file. */
export async function readText(path: string): Promise<string | undefined> {
  const bytes = await readBytes(path);
  return bytes && decodeText(bytes);
}

/** `appendLine` adds a line in the file's own encoding. A new file and its folder are private. */
export async function appendLine(path: string, line: string): Promise<void> {
  const before = (await readBytes(path)) ?? Buffer.alloc(0);
  if (before.length === 0) await mkdir(dirname(path), { recursive: true, mode: 0o700 });
  const lineBreak = /[^\n]/.test(decodeText(before).slice(-1)) ? '\n' : '';
  const encoding = getBOMEncoding(before) ?? 'utf-8';
  const added = Buffer.from(`${lineBreak}${line}\n`, encoding === 'utf-8' ? 'utf8' : 'utf16le');
  await appendFile(path, encoding === 'utf-16be' ? added.swap16() : added, { mode: 0o600 });
}

export function splitLines(text: string): string[] {
  return text.split(/\r\n|\n|\r/);
}

async function readBytes(path: string): Promise<Buffer | undefined> {
  try {
    return await readFile(path);
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code === 'ENOENT' || code === 'ENOTDIR') return undefined;
    throw error;
  }
}
