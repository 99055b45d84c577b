// This file reads and writes the `.trashinfo` files of the FreeDesktop.org Trash specification 1.0.
import { randomBytes } from 'node:crypto';
import { unlessDeviceError } from '../base/file-error';
import type { FileEngine } from '../engines/file-engine';
import { joinPath, nameOf, parentOf } from '../path/device-paths';
import { decodeName, encodeName } from '../path/name-bytes';
import { readWhole } from '../files/read';

const infoSuffix = '.trashinfo';
const maxNameBytes = 255 - infoSuffix.length;
const maxInfoBytes = 64 * 1024;

export interface TrashInfo {
  /** The path is absolute, or relative to the folder that holds the trash. */
  readonly path: string;
  /** `deletedAt` is the device's local time as `YYYY-MM-DDThh:mm:ss`, or empty. */
  readonly deletedAt: string;
}

export function infoFileOf(pathInTrash: string): string {
  return joinPath(parentOf(parentOf(pathInTrash)), `info/${nameOf(pathInTrash)}${infoSuffix}`);
}

/**
 * `nameInTrash` returns the name itself at first, then with a mark. Cut so that the info file's name is not too
 * long.
 */
export function nameInTrash(name: string, attempt: number): string {
  return attempt > 2 ? randomNameInTrash(name) : marked(name, attempt === 1 ? '' : '.2');
}

export function randomNameInTrash(name: string): string {
  return marked(name, `.${randomBytes(4).toString('hex')}`);
}

function marked(name: string, mark: string): string {
  const characters = [...name];
  while (encodeName(characters.join('') + mark).length > maxNameBytes) characters.pop();
  return characters.join('') + mark;
}

export function formatTrashInfo({ path, deletedAt }: TrashInfo): Buffer {
  const escaped = encodeName(path)
    .toString('latin1')
    .replace(/[^\w/.~-]/g, (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`);
  return Buffer.from(`[Trash Info]\nPath=${escaped}\nDeletionDate=${deletedAt}\n`);
}

function parseTrashInfo(content: Buffer): TrashInfo | undefined {
  const [header, ...lines] = content.toString('latin1').split(/\r?\n/);
  const valueOf = (key: string): string =>
    lines.find((line) => line.startsWith(`${key}=`))?.slice(key.length + 1) ?? '';
  const bytes = valueOf('Path').replace(/%([\da-f]{2})/gi, (_, hex: string) =>
    String.fromCharCode(parseInt(hex, 16)),
  );
  if (header?.trim() !== '[Trash Info]' || bytes === '' || bytes.includes('\0')) return undefined;
  // The specification's own example has no dashes.
  const [, year, month, day, time] =
    /^(\d{4})-?(\d\d)-?(\d\d)(T\d\d:\d\d:\d\d)/.exec(valueOf('DeletionDate')) ?? [];
  return {
    path: decodeName(Buffer.from(bytes, 'latin1')),
    deletedAt: time ? `${year}-${month}-${day}${time}` : '',
  };
}

export async function readTrashInfo(engine: FileEngine, pathInTrash: string): Promise<TrashInfo | undefined> {
  const content = await unlessDeviceError(readWhole(engine, infoFileOf(pathInTrash), maxInfoBytes));
  return content && parseTrashInfo(content.data);
}
